"""A store's files, on a local disk or at any fsspec URL."""

import json
import os
from pathlib import Path
from typing import Any

import fsspec
from fsspec.implementations.local import LocalFileSystem

from pipeline._errors import RunError
from pipeline._store.layout import FORMAT, FORMAT_KEY
from resamplers import InputError

StoreLike = str | os.PathLike[str]
ROOT = "zarr.json"
MARKER = "status/bootsweep"
"""Claims a folder until its root is written. Inside an array, where zarr does not look."""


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
                self.fs, self.root = fsspec.core.url_to_fs(self.name, use_listings_cache=False)
            except (ImportError, ValueError) as error:
                raise InputError(f"cannot use {self.name}: {error}") from None
        self.root = self.root.rstrip("/") or "/"
        self.local = isinstance(self.fs, LocalFileSystem)

    def __str__(self) -> str:
        return self.name

    def zarr_store(self, *, read_only: bool) -> Any:
        from zarr.storage import FsspecStore, LocalStore

        if self.local:
            return LocalStore(self.root, read_only=read_only)
        return FsspecStore.from_url(self.name.rstrip("/"), {"use_listings_cache": False}, read_only=read_only)

    def path(self, key: str) -> str:
        return f"{self.root}/{key}"

    def read(self, key: str) -> bytes | None:
        try:
            return bytes(self.fs.cat_file(self.path(key)))
        except (FileNotFoundError, NotADirectoryError):
            return None

    def write(self, key: str, content: bytes) -> None:
        """All or nothing."""
        if not self.local:
            self.fs.pipe_file(self.path(key), content)
            return
        target = Path(self.path(key))
        target.parent.mkdir(parents=True, exist_ok=True)
        unfinished = target.with_name(target.name + ".partial")
        unfinished.write_bytes(content)
        unfinished.replace(target)

    def delete(self, key: str) -> None:
        if self.fs.exists(self.path(key)):
            self.fs.rm_file(self.path(key))

    def listing(self) -> set[str]:
        if not self.local:
            return {path[len(self.root) + 1 :] for path in self.fs.find(self.root)}
        walk = os.walk(self.root)
        return {os.path.join(folder, name)[len(self.root) + 1 :] for folder, _, names in walk for name in names}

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
            raise InputError(f"{self} holds something that is not a bootsweep store. Choose another path.") from None
        if version != FORMAT:
            raise InputError(f"{self} has format {version}, and this version reads format {FORMAT}. Upgrade bootsweep.")
        return attributes

    def _free(self) -> bool:
        if not self.fs.exists(self.root):
            return True
        if not self.fs.isdir(self.root):
            return False
        names = [path.rstrip("/").rpartition("/")[2] for path in self.fs.ls(self.root, detail=False)]
        if not names or (names == ["status"] and self.listing() <= {MARKER + ".partial"}):
            return True
        # A creation that was cut short has no results yet.
        return self.read(MARKER) is not None and not any(key.startswith("status/c") for key in self.listing())
