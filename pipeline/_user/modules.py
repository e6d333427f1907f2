"""Tell the user's own modules from installed ones, and load the files that a study names."""

import hashlib
import importlib
import linecache
import site
import sys
import sysconfig
import traceback
from contextlib import redirect_stdout
from importlib.util import decode_source
from pathlib import Path
from types import ModuleType
from typing import Any

from resamplers import InputError
from resamplers._engine import unknown

OURS = ("pipeline", "resamplers")
FILE_PREFIX = "bootsweep_user_"
"""Of the modules that study files' Python files are run as."""
_PATHS = sysconfig.get_paths()
_LIBRARIES = (
    _PATHS["stdlib"],
    _PATHS["purelib"],
    _PATHS["platlib"],
    *site.getsitepackages(),
    site.getusersitepackages(),
)
_helpers: dict[str, tuple[Path, Path, bytes | None]] = {}
"""The modules that those files have imported: the importer's folder, the file, and what it held."""


def is_installed(filename: str) -> bool:
    return filename.startswith(_LIBRARIES)


def is_local(module: ModuleType | None) -> bool:
    """Whether a module is the user's own, rather than something that workers have installed."""
    if module is None or module.__name__ == "__main__":
        return True
    place = getattr(module, "__file__", None)
    return place is not None and module.__name__.split(".")[0] not in OURS and not is_installed(place)


def is_standard(module_name: str | None) -> bool:
    """Whether it is Python's, NumPy's or SciPy's, whose source is no part of a user's definition."""
    root = (module_name or "").split(".")[0]
    return root in ("numpy", "scipy") or (root in sys.stdlib_module_names and not is_local(sys.modules.get(root)))


def find(reference: str) -> Any:
    """`file.py:name` or `package.module:name`."""
    place, _, name = reference.rpartition(":")
    try:
        with redirect_stdout(sys.stderr):
            module = _run_file(Path(place)) if place.endswith(".py") else importlib.import_module(place)
    except InputError:
        raise
    except (Exception, SystemExit) as error:
        frames = [frame for frame in traceback.extract_tb(error.__traceback__) if frame.filename == place]
        line = f" at line {frames[-1].lineno}" if frames else ""
        raise InputError(f"importing {place} failed{line}: {type(error).__name__}: {error}", ("kind",)) from None
    if not callable(getattr(module, name, None)):
        choices = [key for key, value in vars(module).items() if callable(value) and not key.startswith("_")]
        raise InputError(f"{place}: " + unknown("function", name, choices), ("kind",))
    return getattr(module, name)


def contents(path: Path) -> bytes | None:
    try:
        return path.read_bytes()
    except OSError:
        return None


def files_behind(reference: str) -> dict[Path, bytes | None]:
    """What a file that was just run holds, and its helpers."""
    path = Path(reference.rpartition(":")[0])
    helpers = {file: content for _, file, content in _helpers.values()}
    return helpers | {path: contents(path)} if path.suffix == ".py" else {}


def _run_file(path: Path) -> ModuleType:
    """Under a name of its own, so that a user's pipeline.py shadows nothing, and never from a cache."""
    if not path.is_file():
        raise InputError(f"there is no file {path}. Paths are relative to the study file.", ("kind",))
    module = ModuleType(FILE_PREFIX + hashlib.sha256(bytes(path.resolve())).hexdigest()[:12])
    module.__file__, folder = str(path), path.parent.resolve()
    source = decode_source(path.read_bytes())
    linecache.cache[str(path)] = (len(source), None, source.splitlines(keepends=True), str(path))
    _forget_stale_helpers(folder)
    sys.modules[module.__name__] = module
    known, no_bytecode = set(sys.modules), sys.dont_write_bytecode
    sys.path.append(str(folder))
    sys.dont_write_bytecode = True  # cached bytecode misses an edit made within the same second
    importlib.invalidate_caches()
    try:
        exec(compile(source, str(path), "exec"), vars(module))
    finally:
        sys.path.remove(str(folder))
        sys.dont_write_bytecode = no_bytecode
        for name in sys.modules.keys() - known:
            file = Path(getattr(sys.modules[name], "__file__", None) or "")
            if file.suffix == ".py" and file.is_relative_to(folder) and is_local(sys.modules[name]):
                _helpers[name] = folder, file, contents(file)
    return module


def _forget_stale_helpers(folder: Path) -> None:
    """Python would keep a helper that has since been edited, or another study's of the same name."""
    if any(
        contents(file) != content or (home != folder and (folder / file.relative_to(home)).exists())
        for home, file, content in _helpers.values()
    ):
        for name in _helpers:
            sys.modules.pop(name, None)
        _helpers.clear()
