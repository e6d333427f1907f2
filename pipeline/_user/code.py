"""A user's function, packed so that it reaches workers that cannot import it."""

import hashlib
import importlib
import inspect
import linecache
import sys
import traceback
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, redirect_stdout
from functools import lru_cache, partial
from importlib.util import decode_source
from pathlib import Path
from types import ModuleType
from typing import Any

import cloudpickle

from pipeline._user.fingerprint import Fingerprint
from resamplers._core.errors import InputError, unknown


def names_code(kind: object) -> bool:
    return callable(kind) or (isinstance(kind, str) and ":" in kind)


class Code:
    """From a function, `file.py:name` or `package.module:name`."""

    def __init__(self, given: Callable[..., Any] | str) -> None:
        function = find(given) if isinstance(given, str) else given
        named = function.func if isinstance(function, partial) else function
        self.__name__ = getattr(named, "__name__", type(named).__name__).strip("<>")
        # An unpacked copy has no file name, and so no source lines in a traceback.
        self._original = function if isinstance(given, str) else None
        self.batched = bool(getattr(function, "batched", False))
        fingerprint = Fingerprint(function)
        self.digest = fingerprint.digest
        try:
            signature = inspect.signature(function)
        except ValueError:  # some compiled functions have none
            signature = inspect.signature(lambda *arguments, **parameters: None)
        declared = signature.parameters.values()
        self.arguments = [(each.name, each.kind, each.default is each.empty) for each in declared]
        self.defaults = {each.name: each.default for each in declared if isinstance(each.default, int | float | str)}
        try:
            with _by_value(fingerprint.modules):
                self._packed: bytes = cloudpickle.dumps(function)
        except Exception as error:
            raise InputError(
                f"{self.__name__} cannot be sent to workers ({error}). Create files, locks and connections inside it."
            ) from None

    def __call__(self, *arguments: Any, **parameters: Any) -> Any:
        return (self._original or _unpack(self._packed))(*arguments, **parameters)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_original": None}

    def takes(self, name: str) -> bool:
        return any(name == own for own, _, _ in self.arguments)

    @property
    def takes_anything(self) -> bool:
        return any(kind == inspect.Parameter.VAR_KEYWORD for _, kind, _ in self.arguments)

    def check_call(self, leading: tuple[str, ...], parameters: Mapping[str, Any], supplied: str = "") -> None:
        """That `f(*leading, **parameters)` will work. We may pass `supplied` ourselves."""
        kinds = inspect.Parameter
        named = [each for each in self.arguments if each[1] not in (kinds.VAR_POSITIONAL, kinds.VAR_KEYWORD)]
        positional = sum(kind != kinds.KEYWORD_ONLY for _, kind, _ in named)
        if positional < len(leading) and all(kind != kinds.VAR_POSITIONAL for _, kind, _ in self.arguments):
            raise InputError(f"{self.__name__} must take ({', '.join(leading)}) and then its parameters.", ("kind",))
        own = named[min(positional, len(leading)) :]
        for key in parameters:
            if key not in [name for name, _, _ in own] and not self.takes_anything:
                raise InputError(f"{self.__name__}: " + unknown("parameter", key, [name for name, _, _ in own]), (key,))
        for name, _, required in own:
            if required and name not in parameters and name != supplied:
                raise InputError(f"{self.__name__} needs `{name}`. Add it.")


def packer() -> Callable[[Any], Code]:
    """`Code`, but each function is packed once however many entries name it."""
    packed: dict[object, tuple[Any, Code]] = {}

    def pack(given: Any) -> Code:
        key = given if isinstance(given, str) else id(given)
        if key not in packed:
            packed[key] = given, Code(given)
        return packed[key][1]

    return pack


def find(reference: str) -> Any:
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


def _run_file(path: Path) -> ModuleType:
    """Under a name of its own, so that a user's pipeline.py shadows nothing, and never from a cache."""
    if not path.is_file():
        raise InputError(f"there is no file {path}. Paths are relative to the study file.", ("kind",))
    module = ModuleType("bootsweep_user_" + hashlib.sha256(bytes(path.resolve())).hexdigest()[:12])
    module.__file__ = str(path)
    source = decode_source(path.read_bytes())
    linecache.cache[str(path)] = (len(source), None, source.splitlines(keepends=True), str(path))
    sys.modules[module.__name__] = module
    sys.path.append(str(path.parent))
    importlib.invalidate_caches()
    try:
        exec(compile(source, str(path), "exec"), vars(module))
    finally:
        sys.path.remove(str(path.parent))
    return module


@contextmanager
def _by_value(modules: set[ModuleType]) -> Iterator[None]:
    """Only while packing: left registered, it makes Dask hang."""
    already = cloudpickle.list_registry_pickle_by_value()
    added = [m for m in modules if sys.modules.get(m.__name__) is m and m.__name__ not in already]
    for module in added:
        cloudpickle.register_pickle_by_value(module)
    try:
        yield
    finally:
        for module in added:
            cloudpickle.unregister_pickle_by_value(module)


@lru_cache(maxsize=64)
def _unpack(packed: bytes) -> Any:
    return cloudpickle.loads(packed)
