"""Where compiled kernels are kept."""

import getpass
import hashlib
import os
import shutil
import sys
import tempfile
import time
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import cast

import numba
from numba.core.caching import UserProvidedCacheLocator
from numba.core.registry import cpu_target

PACKAGES = ("resamplers", "pipeline")
_LOCAL_DISKS = {"ext2", "ext3", "ext4", "xfs", "btrfs", "zfs", "f2fs", "bcachefs", "tmpfs", "overlay", "apfs", "hfs"}
_UNUSED_SECONDS = 30 * 86_400


class Locator(UserProvidedCacheLocator):
    """numba would keep each installed copy apart, but our folder is named by the sources themselves."""

    @classmethod
    def get_suitable_cache_subpath(cls, py_file: str) -> str:
        return Path(py_file).parent.name


def target() -> tuple[str, str, str]:
    """The architecture, the CPU and its features."""
    return cast(tuple[str, str, str], cpu_target.target_context.codegen().magic_tuple())


@cache
def cache_folder() -> Path | None:
    """A private folder on this machine's own disk; None, and so no caching, if we cannot have one."""
    user = os.getuid() if hasattr(os, "getuid") else getpass.getuser()
    temporary = Path(tempfile.gettempdir(), f"bootsweep-{user}")
    roots = [Path(named)] if (named := os.environ.get("BOOTSWEEP_CACHE")) else [*_users_folder(), temporary]
    for root in roots:
        with suppress(OSError):
            root.mkdir(mode=0o700, parents=True, exist_ok=True)
            # Cached kernels are code, so nobody else may be able to replace them.
            if hasattr(os, "getuid") and (root.stat().st_uid != user or root.stat().st_mode & 0o022):
                continue
            folder = root / _source_hash()
            folder.mkdir(exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
            os.utime(folder)
            if not named:
                _remove_unused(root)
            return folder
    return None


def _users_folder() -> list[Path]:
    """Unless it is on a shared disk, where a thousand workers' locks are slow or missing."""
    import psutil

    with suppress(OSError, RuntimeError, ValueError):
        usual = Path.home() / ("Library/Caches" if sys.platform == "darwin" else ".cache")
        folder = (Path(os.environ.get("XDG_CACHE_HOME") or usual) / "bootsweep").resolve()
        disks = {Path(each.mountpoint): each.fstype for each in psutil.disk_partitions(all=True)}
        nearest = max((each for each in disks if folder.is_relative_to(each)), key=lambda each: len(each.parts))
        return [folder] * (disks[nearest] in _LOCAL_DISKS)
    return []


def _remove_unused(root: Path) -> None:
    """Each version and CPU has a folder, and nothing else would ever clear them."""
    with suppress(OSError):
        for each in root.glob("[0-9a-f]" * 16):
            if time.time() - each.stat().st_mtime > _UNUSED_SECONDS:
                shutil.rmtree(each, ignore_errors=True)


def _source_hash() -> str:
    """numba notices edits to a kernel's own file only, so name the cache by all of them."""
    digest = hashlib.sha256(repr((numba.__version__, sys.version, target())).encode())
    for package in PACKAGES:
        for path in sorted((Path(__file__).parents[2] / package).rglob("*.py")):
            source = path.read_bytes()
            if package == "resamplers" or b"@Kernel" in source:
                digest.update(source)
    return digest.hexdigest()[:16]
