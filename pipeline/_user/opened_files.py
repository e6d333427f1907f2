"""See which files users' code reads, since they are as much a part of a computation as its source is."""

import hashlib
import os
import stat
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache, lru_cache
from pathlib import Path
from typing import Any, NamedTuple

from resamplers._engine import cache_folder, is_installed

MOST_FILES = 1000
"""That are noted for one entry."""
_CODE = (".py", ".pyc", ".nbi", ".nbc")
_SYSTEM = ("/proc/", "/sys/", "/dev/")
_LIBRARIES_OWN = {".cache", ".config"}
_WRITING = os.O_WRONLY | os.O_RDWR
_STARTS_A_PROGRAM = ("subprocess.Popen", "os.system")


class OpenedFile(NamedTuple):
    dim: str
    """The store's dimension that holds the entry whose function read it."""
    path: str
    digest: str


class Watch:
    """What one computation has read."""

    def __init__(self) -> None:
        self.readers: tuple[str, ...] = ()
        self._read: set[OpenedFile] = set()
        self._written: set[str] = set()

    @property
    def files(self) -> list[OpenedFile]:
        """Without the scratch files and logs that it writes itself."""
        return sorted(each for each in self._read if each.path not in self._written and os.path.exists(each.path))

    def note(self, path: str, flags: int) -> None:
        if flags & _WRITING:
            self._written.add(path)
        elif len(self._read) < MOST_FILES:
            readers, self.readers = self.readers, ()  # or what we open here would be noted too
            digest = digest_of_file(path) if _may_be_data(path) else None
            self.readers = readers
            self._read.update(OpenedFile(dim, path, digest) for dim in readers if digest)


_watch: ContextVar[Watch | None] = ContextVar("watch", default=None)


@contextmanager
def watching_files() -> Iterator[Watch]:
    watch = Watch()
    token = _watch.set(watch)
    try:
        yield watch
    finally:
        _watch.reset(token)


def files_are_read_by(dims: tuple[str, ...]) -> None:
    """Say whose functions are called next."""
    watch = _watch.get()
    if watch is not None:
        watch.readers = dims
        if dims:
            _listen()


def digest_of_file(path: str) -> str | None:
    """None unless it is an ordinary file that can be read."""
    try:
        about = os.stat(path)
        return (
            _digest(path, about.st_size, about.st_ctime_ns, about.st_mtime_ns) if stat.S_ISREG(about.st_mode) else None
        )
    except (OSError, ValueError):
        return None


@lru_cache(maxsize=4 * MOST_FILES)
def _digest(path: str, *size_and_times: int) -> str:
    with open(path, "rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()[:16]


@lru_cache(maxsize=4 * MOST_FILES)
def _may_be_data(path: str) -> bool:
    if path.endswith(_CODE) or path.startswith(_SYSTEM) or is_installed(path):
        return False
    kernels = cache_folder()
    return _LIBRARIES_OWN.isdisjoint(Path(path).parts) and not (kernels and Path(path).is_relative_to(kernels))


@cache
def _listen() -> None:
    """Python cannot remove an audit hook, so only a process that runs users' code gets one."""
    sys.addaudithook(_hear)


def _hear(event: str, arguments: tuple[Any, ...]) -> None:
    if event != "open" and event not in _STARTS_A_PROGRAM:
        return
    watch = _watch.get()
    if watch is None or not watch.readers:
        return
    if event != "open":
        watch.readers = ()  # what the rest of this call reads is likely to be that program's output
    elif not isinstance(arguments[0], int):
        watch.note(os.path.abspath(os.fsdecode(arguments[0])), arguments[2])
