"""What a compiled function is made of: its helpers, the constants that they read, and their source."""

import dis
import hashlib
import linecache
import sys
import uuid
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from types import BuiltinFunctionType, CodeType, FunctionType, ModuleType
from typing import Any, Self

import numpy as np

_LIBRARIES = ("numpy", "numba", "scipy", "resamplers")
_KNOWN_BY_NAME = (FunctionType, BuiltinFunctionType, np.ufunc, type(np.sum), type)


@dataclass(frozen=True)
class Outline:
    """It is made where the function is written, and travels with it."""

    key: str
    """numba freezes globals into the code, so this changes whenever one of them does."""
    sources: tuple[tuple[str, str], ...]
    """Files' names and texts. A worker may have neither."""

    @classmethod
    def of(cls, function: FunctionType) -> Self:
        seen: list[FunctionType] = []
        key = hashlib.sha256("\0".join(_described(function, frozenset(), seen)).encode(errors="replace")).hexdigest()
        files = dict.fromkeys(each.__code__.co_filename for each in seen)
        sources = tuple((file, "".join(linecache.getlines(file))) for file in files)
        # Without its source a function may not run on lanes, so that is compiled and cached apart.
        return cls(key[:24] + "s" * all(text for _, text in sources), sources)

    def describe(self, place: tuple[int, int]) -> str:
        """From a position among the sources, and a line."""
        (file, source), line = self.sources[place[0]], place[1]
        text = "".join(source.split("\n")[line - 1 : line]).strip()
        in_a_file = file.endswith(".py") and "ipykernel" not in file
        return f"line {line}" + f" of {Path(file).name}" * in_a_file + f" (`{text}`)" * bool(text)


def inner_code(code: CodeType) -> Iterator[CodeType]:
    """It, and all that is defined inside it."""
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from inner_code(constant)


def helper(value: Any) -> FunctionType | None:
    """The plain function that has to be compiled for a call of `value`, if there is one."""
    function = getattr(value, "py_func", value)
    return function if isinstance(function, FunctionType) and not _is_library(function.__module__) else None


def read_by(function: FunctionType) -> dict[str, Any]:
    """Its globals and enclosed variables."""
    steps = (step for code in inner_code(function.__code__) for step in dis.get_instructions(code))
    names = {step.argval for step in steps if step.opname == "LOAD_GLOBAL"}
    found = {name: function.__globals__[name] for name in sorted(names & function.__globals__.keys())}
    for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
        with suppress(ValueError):  # a cell is empty until its variable is assigned
            found[name] = cell.cell_contents
    return found


def _is_library(module: str | None) -> bool:
    root = (module or "").split(".")[0]
    if root in sys.stdlib_module_names:  # unless it is the user's `statistics.py`
        return getattr(sys.modules.get(root), "__file__", sys.base_prefix).startswith(sys.base_prefix)
    return root in _LIBRARIES


def _names(function: FunctionType) -> frozenset[str]:
    return frozenset(name for code in inner_code(function.__code__) for name in code.co_names)


def _described(value: Any, names: frozenset[str], seen: list[Any]) -> Iterator[str]:
    if function := helper(value):
        yield from _function(function, seen)
    elif isinstance(value, ModuleType):
        yield value.__name__ if _is_library(value.__name__) else "module"
        for name in sorted(names & vars(value).keys()) if not _is_library(value.__name__) else ():
            yield name
            yield from _described(vars(value)[name], names - {name}, seen)
    elif isinstance(value, tuple):
        yield f"{type(value).__name__} {getattr(value, '_fields', len(value))}"
        for item in value:
            yield from _described(item, names, seen)
    elif isinstance(value, np.ndarray | np.generic):
        yield f"{value.dtype} {value.shape} {hashlib.sha256(value.tobytes()).hexdigest()}"
    elif value is None or type(value) in (bool, int, float, complex, str, range):
        yield repr(value)
    elif isinstance(value, _KNOWN_BY_NAME):
        yield repr([getattr(value, name, None) for name in ("__module__", "__name__", "_fields")])
    else:  # nothing tells whether it has changed, so it is compiled each time
        yield str(uuid.uuid4())


def _function(function: FunctionType, seen: list[Any]) -> Iterator[str]:
    if function in seen:
        yield f"function {seen.index(function)}"
        return
    seen.append(function)
    for code in inner_code(function.__code__):
        constants = [
            sorted(map(repr, each)) if isinstance(each, frozenset) else each
            for each in code.co_consts
            if not isinstance(each, CodeType)
        ]
        lines = [line for _, _, line in code.co_lines()]
        yield repr((code.co_name, code.co_code, constants, code.co_names, code.co_varnames, code.co_argcount, lines))
    defaults = (function.__defaults__, tuple((function.__kwdefaults__ or {}).items()))
    # The first function's defaults are passed as arguments.
    yield from _described(
        (tuple(read_by(function).items()), defaults if len(seen) > 1 else None), _names(function), seen
    )
