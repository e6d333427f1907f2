"""Identify a function by its source, and by the user's own helpers and constants that it reads.

Comments, docstrings, layout and the rest of its file do not count. Nor do installed libraries.
"""

import ast
import dis
import functools
import hashlib
import inspect
import io
import pickle
import site
import sys
import sysconfig
import textwrap
from collections.abc import Mapping
from contextlib import suppress
from importlib.util import find_spec
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import cloudpickle
import numpy as np

_OURS = ("pipeline", "resamplers")
_PATHS = sysconfig.get_paths()
_LIBRARIES = (
    _PATHS["stdlib"],
    _PATHS["purelib"],
    _PATHS["platlib"],
    *site.getsitepackages(),
    site.getusersitepackages(),
)


def is_local(module: ModuleType | None) -> bool:
    """Whether a module is the user's own, rather than something that workers have installed."""
    if module is None or module.__name__ == "__main__":
        return True
    place = getattr(module, "__file__", None)
    return place is not None and module.__name__.split(".")[0] not in _OURS and not place.startswith(_LIBRARIES)


class Fingerprint:
    def __init__(self, function: Any) -> None:
        self.modules: set[ModuleType] = set()
        """The user's own modules that the function needs."""
        self._home = getattr(function, "__module__", None)
        self._seen: dict[int, tuple[int, Any]] = {}
        self.digest = hashlib.sha256(self._describe(function).encode()).hexdigest()[:16]

    def _describe(self, value: Any, names: frozenset[str] = frozenset()) -> str:
        """`names` are the attributes that the code at hand mentions."""
        if value is None or isinstance(value, bool | int | float | complex | str | bytes | range):
            return repr(value)
        if isinstance(value, np.ndarray | np.generic) and value.dtype != object:
            return f"{value.dtype}{value.shape}{hashlib.sha256(value.tobytes()).hexdigest()}"
        if isinstance(value, set | frozenset):
            return repr(sorted(self._describe(item) for item in value))
        if isinstance(value, tuple):
            return repr([self._describe(item) for item in value])
        mark = hash((id(value), names)) if isinstance(value, ModuleType) else id(value)
        if mark in self._seen:
            return f"again {self._seen[mark][0]}"
        self._seen[mark] = len(self._seen), value  # kept alive, so that its id is not reused
        if isinstance(value, Mapping):
            return repr([(self._describe(key), self._describe(item)) for key, item in value.items()])
        if isinstance(value, list):
            return self._describe(tuple(value))
        if isinstance(value, ModuleType):
            if not self._follows(value):
                return value.__name__
            # A module that is only passed on could have any of its members read.
            members = sorted(names & vars(value).keys() or (k for k in vars(value) if not k.startswith("__")))
            return repr([(k, self._describe(vars(value)[k], names)) for k in members])
        return self._describe_code(value)

    def _describe_code(self, value: Any) -> str:
        if isinstance(value, functools.partial):
            return self._describe((value.func, value.args, value.keywords))
        if inspect.ismethod(value):
            return self._describe((value.__func__, value.__self__))
        if isinstance(value, property | staticmethod | classmethod | functools.cached_property):
            return self._describe([getattr(value, name, None) for name in ("fget", "__func__", "func")])
        if not isinstance(value, FunctionType | type):
            inner = getattr(value, "py_func", None) or getattr(value, "__wrapped__", None)
            return self._describe(inner) if isinstance(inner, FunctionType) else self._describe_object(value)
        if not self._follows(sys.modules.get(value.__module__)):
            return f"{value.__module__}.{value.__qualname__}" + self._describe(getattr(value, "__wrapped__", None))
        if isinstance(value, type):
            members = {
                k: v for k, v in vars(value).items() if not k.startswith(("__", "_abc_")) or isinstance(v, FunctionType)
            }
            return value.__name__ + self._describe((members, value.__bases__))
        names = _names(value.__code__)
        read = [(k, self._describe(value.__globals__[k], names)) for k in sorted(names) if k in value.__globals__]
        enclosed = [self._describe(cell.cell_contents, names) for cell in value.__closure__ or ()]
        return repr(
            (
                _source(value),
                _late_imports(value.__code__),
                read,
                enclosed,
                self._describe((value.__defaults__, value.__kwdefaults__)),
            )
        )

    def _describe_object(self, value: Any) -> str:
        if self._follows(sys.modules.get(type(value).__module__)) and hasattr(value, "__dict__"):
            return self._describe((type(value), vars(value)))
        try:
            _Pickler(buffer := io.BytesIO(), protocol=4).dump(value)
            return hashlib.sha256(buffer.getvalue()).hexdigest()
        except (pickle.PicklingError, TypeError):
            return type(value).__qualname__

    def _follows(self, module: ModuleType | None) -> bool:
        if module is not None and is_local(module):
            self.modules.add(module)
        return module is None or is_local(module) or module.__name__ == self._home


class _Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    def persistent_id(self, value: Any) -> str | None:
        # A frozen SciPy distribution holds NumPy's global generator, which differs in every process.
        return "random state" if isinstance(value, np.random.RandomState) else None


def _late_imports(code: CodeType) -> list[str]:
    """The whole source of each module of the user's that is imported inside a function."""
    sources = [text for each in code.co_consts if isinstance(each, CodeType) for text in _late_imports(each)]
    for name in (step.argval for step in dis.get_instructions(code) if step.opname == "IMPORT_NAME"):
        with suppress(ImportError, ValueError, OSError):
            origin = getattr(find_spec(name.split(".")[0]), "origin", None) or ""
            if origin.endswith(".py") and name.split(".")[0] not in _OURS and not origin.startswith(_LIBRARIES):
                sources.append(Path(getattr(find_spec(name), "origin", origin)).read_bytes().hex())
    return sources


def _names(code: CodeType) -> frozenset[str]:
    inner = (_names(constant) for constant in code.co_consts if isinstance(constant, CodeType))
    return frozenset(code.co_names).union(*inner)


def _source(function: FunctionType) -> str:
    try:
        tree = ast.parse(textwrap.dedent(inspect.getsource(function.__code__)))
    except (OSError, SyntaxError):
        return _bytecode(function.__code__)
    if function.__name__ == "<lambda>":
        # The source of a lambda is its whole line, which may hold other things.
        return _bytecode(function.__code__)
    for node in ast.walk(tree):
        if isinstance(node, ast.FunctionDef) and ast.get_docstring(node) is not None:
            node.body = node.body[1:] or [ast.Pass()]
    return ast.unparse(tree)


def _bytecode(code: CodeType) -> str:
    constants = [
        _bytecode(each)
        if isinstance(each, CodeType)
        else sorted(map(repr, each))
        if isinstance(each, frozenset)
        else each
        for each in code.co_consts
    ]
    return repr((code.co_code, constants, code.co_names))
