"""A store's files, on a local disk or at any fsspec URL."""

import json
import os
import re
import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import Any

import fsspec
from fsspec.implementations.local import LocalFileSystem
from fsspec.implementations.memory import MemoryFileSystem

from pipeline._errors import RunError
from pipeline._store.layout import FORMAT, FORMAT_KEY
from resamplers import InputError

StoreLike = str | os.PathLike[str]
ROOT = "zarr.json"
MARKER = "status/bootsweep"
"""Claims a folder until its root is written. Inside an array, where zarr does not look."""
_one_connection = threading.RLock()
"""File systems such as SFTP share one among all their users."""


class Location:
    def __init__(self, store: StoreLike) -> None:
        if not isinstance(store, str | os.PathLike):
            raise InputError(f"give the store's path or URL here, not a {type(store).__name__}.")
        self.name = os.fspath(store)
        if not self.name.strip():
            raise InputError("the store's path is empty. Give a folder, such as results.zarr.")
        if "://" not in self.name:
            self.fs, self.root = LocalFileSystem(), str(Path(self.name).expanduser().resolve())
        else:
            try:
                # Object stores cache their listings, and other file systems do not know the option.
                protocol = self.name.rpartition("::")[2].partition("://")[0]
                self._options = (
                    {"use_listings_cache": False} if fsspec.get_filesystem_class(protocol).async_impl else {}
                )
                self.fs, self.root = fsspec.core.url_to_fs(self.name, **self._options)
            except ImportError as error:
                fix = "install bootsweep's `s3` extra" if "s3fs" in str(error) else error
                raise InputError(f"{self.name} needs a package that is missing: {fix}.") from None
            except Exception as error:  # each file system has errors of its own
                raise InputError(f"cannot use {self.name}: {error}. Check the URL and the credentials.") from None
        self.root = self.root.rstrip("/") or "/"
        self.local = isinstance(self.fs, LocalFileSystem)
        self._has_objects = self.fs.async_impl or isinstance(self.fs, MemoryFileSystem)
        """Then there are no folders, and a file is replaced all at once."""

    def __str__(self) -> str:
        return self.name

    def __truediv__(self, name: str) -> "Location":
        return Location(f"{self.name.rstrip('/')}/{name}")

    @property
    def anywhere(self) -> str:
        """Its name, for use in any working folder."""
        return self.root if self.local else self.name.rstrip("/")

    def zarr_store(self) -> Any:
        """For reading."""
        from zarr.storage import FsspecStore, LocalStore, MemoryStore

        if self.local:
            return LocalStore(self.root, read_only=True)
        if not self.fs.async_impl:
            return MemoryStore(_Files(self), read_only=True)  # type: ignore[arg-type]
        return FsspecStore.from_url(self.name.rstrip("/"), self._options, read_only=True)

    def path(self, key: str) -> str:
        return f"{self.root}/{key}"

    def read(self, key: str) -> bytes | None:
        try:
            with self._reaching():
                return Path(self.path(key)).read_bytes() if self.local else bytes(self.fs.cat_file(self.path(key)))
        except (FileNotFoundError, NotADirectoryError):
            return None

    def write(self, key: str, content: bytes) -> None:
        """All or nothing."""
        with self._reaching():
            try:
                self._replace(self.path(key), content)
            except FileNotFoundError:
                self.fs.makedirs(self.path(key).rpartition("/")[0], exist_ok=True)
                self._replace(self.path(key), content)

    def create(self, key: str, content: bytes) -> None:
        """Raises `FileExistsError` if another has."""
        with self._reaching():
            self.fs.pipe_file(self.path(key), content, mode="create")

    def delete(self, key: str) -> None:
        with self._reaching():
            if self.fs.exists(self.path(key)):
                self.fs.rm_file(self.path(key))

    def delete_folder(self, key: str = "") -> None:
        with self._reaching():
            if self.fs.exists(folder := self.path(key).rstrip("/")):
                self.fs.rm(folder, recursive=True)

    def names(self) -> list[str]:
        """Of what lies directly inside."""
        with self._reaching():
            paths = self.fs.ls(self.root, detail=False) if self.fs.isdir(self.root) else []
        return [path.rstrip("/").rpartition("/")[2] for path in paths]

    def listing(self) -> set[str]:
        if not self.local:
            with self._reaching():
                return {path[len(self.root) + 1 :] for path in self.fs.find(self.root)}
        walk = os.walk(self.root)
        return {os.path.join(folder, name)[len(self.root) + 1 :] for folder, _, names in walk for name in names}

    def _replace(self, path: str, content: bytes) -> None:
        if self.local:
            Path(f"{path}.partial").write_bytes(content)
            os.replace(f"{path}.partial", path)
        elif self._has_objects:
            self.fs.pipe_file(path, content)
        else:
            self.fs.pipe_file(f"{path}.partial", content)
            self.fs.mv(f"{path}.partial", path)

    @contextmanager
    def _reaching(self) -> Iterator[None]:
        try:
            with nullcontext() if self.local or self._has_objects else _one_connection:
                yield
        except Exception as error:
            # Typer takes any broken pipe for its own output's, and would exit without a word.
            if isinstance(error, OSError) and not isinstance(error, BrokenPipeError):
                raise
            raise OSError(f"{self} does not answer as it should: {type(error).__name__}: {error}") from error

    def attributes(self) -> dict[str, Any] | None:
        """Those of our store here; None if the place is free. Anything else is refused."""
        try:
            content = self.read(ROOT)
            if content is None and self._free():
                return None
        except Exception as error:  # each file system has errors of its own
            raise InputError(f"cannot read {self}: {error}. Check the path and the credentials.") from None
        try:
            attributes = dict(json.loads(content or "")["attributes"])
            version = attributes[FORMAT_KEY]
        except (ValueError, KeyError, TypeError):
            if self.read(MARKER) is not None:
                raise RunError(f"{self} is damaged: its {ROOT} is unreadable. Restore that file from a copy.") from None
            if any(re.fullmatch(r"\d+-of-\d+\.zarr", name) for name in self.names()):
                raise InputError(f"{self} is a folder of parts. `bootsweep merge` joins them in a new store.") from None
            raise InputError(f"{self} holds something that is not a bootsweep store. Choose another path.") from None
        if version != FORMAT:
            raise InputError(f"{self} has format {version}, and this version reads format {FORMAT}. Upgrade bootsweep.")
        return attributes

    def _free(self) -> bool:
        if not self.fs.exists(self.root):
            return True
        if not self.fs.isdir(self.root):
            return False
        names = self.names()
        if not names or (names == ["status"] and self.listing() <= {MARKER + ".partial"}):
            return True
        # A creation that was cut short has no results yet.
        return self.read(MARKER) is not None and not any(key.startswith("status/c") for key in self.listing())


class _Files(Mapping[str, Any]):
    """For zarr, which would call such a file system from several threads at once."""

    def __init__(self, location: Location) -> None:
        self._location = location

    def __getitem__(self, key: str) -> Any:
        from zarr.core.buffer import default_buffer_prototype

        if (content := self._location.read(key)) is None:
            raise KeyError(key)
        return default_buffer_prototype().buffer.from_bytes(content)

    def __iter__(self) -> Iterator[str]:
        return iter(self._location.listing())

    def __len__(self) -> int:
        return len(self._location.listing())
