"""Changes to a local disk that survive a power cut once the function has returned.

A file's content lasts when the file has been synced. Its name, or its removal, lasts when its folder has been.
"""

import errno
import os
import shutil
from collections.abc import Callable, Iterable
from contextlib import suppress

from pipeline._store.threads import in_threads

PARTIAL = ".partial"
"""Ends the name of a file until it is whole."""
_FEW = 16
"""As under one chunk of `status`. The writer has a thread for each such chunk, and more would only queue."""
_CANNOT_SYNC = (errno.EINVAL, errno.ENOSYS, errno.EOPNOTSUPP)
_CANNOT_SYNC_A_FOLDER = (*_CANNOT_SYNC, errno.EACCES, errno.EPERM, errno.EBADF, errno.EISDIR)
"""Windows does not open folders, and some network file systems do not sync them."""


def replace_files(files: Iterable[tuple[str, bytes]], *, durably: bool = True) -> None:
    """Each file is replaced all at once, but in no particular order. A folder is synced once for all of them."""
    paths, changed_folders = [], []
    for path, content in files:
        changed_folders += _write(path + PARTIAL, content)
        paths.append(path)
    if durably:
        _sync_each(_sync_file, [path + PARTIAL for path in paths])
    for path in paths:
        os.replace(path + PARTIAL, path)
    if durably:
        sync_folders([*changed_folders, *map(os.path.dirname, paths)])


def delete_files(paths: Iterable[str]) -> None:
    folders = []
    for path in paths:
        with suppress(FileNotFoundError):
            os.unlink(path)
            folders.append(os.path.dirname(path))
    sync_folders(folders)


def delete_folder(path: str) -> None:
    """Of a link, only the link goes."""
    if os.path.islink(path) or os.path.isfile(path):
        delete_files([path])
    elif os.path.isdir(path):
        shutil.rmtree(path)
        sync_folders([os.path.dirname(path)])


def rename_folder(path: str, target: str) -> None:
    """Within one parent folder."""
    os.rename(path, target)
    sync_folders([os.path.dirname(target)])


def sync_folders(folders: Iterable[str]) -> None:
    _sync_each(_sync_folder, list(dict.fromkeys(folders)))


def _sync_each(sync: Callable[[str], None], paths: list[str]) -> None:
    if len(paths) > _FEW:
        in_threads(sync, paths)
        return
    for path in paths:
        sync(path)


def _write(path: str, content: bytes) -> list[str]:
    """Returns the folders that have gained a subfolder to hold the file."""
    try:
        with open(path, "wb") as file:
            file.write(content)
        return []
    except FileNotFoundError:
        parents = [os.path.dirname(os.path.dirname(path))]
        while not os.path.isdir(parents[-1]) and parents[-1] != os.path.dirname(parents[-1]):
            parents.append(os.path.dirname(parents[-1]))
        os.makedirs(os.path.dirname(path), exist_ok=True)
    with open(path, "wb") as file:
        file.write(content)
    return parents


def _sync_file(path: str) -> None:
    # Windows syncs only what is open for writing.
    _sync(path, os.O_RDWR, _CANNOT_SYNC)


def _sync_folder(path: str) -> None:
    _sync(path, os.O_RDONLY, _CANNOT_SYNC_A_FOLDER)


def _sync(path: str, mode: int, unsupported: tuple[int, ...]) -> None:
    try:
        descriptor = os.open(path, mode)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
    except OSError as error:
        if error.errno not in unsupported:
            raise
