"""The digest of a user's function that goes into stream keys. It is part of the store format: never edit it.

Release 1.0 took it for the function's identity. Where it reads bytecode, pickles or a library's
workings it depends on their versions. It is then not `portable`, and only stores that have it use it.
"""

import abc
import ast
import datetime
import decimal
import fractions
import functools
import hashlib
import inspect
import io
import os
import pickle
import re
import sys
import textwrap
from collections.abc import Mapping
from types import BuiltinFunctionType, FunctionType, ModuleType
from typing import Any

import cloudpickle
import numpy as np

from pipeline._user.fingerprint import imported_late
from pipeline._user.modules import OURS, is_installed, is_local, is_standard
from pipeline._user.source import bytecode, names_in

_PICKLED_ALIKE = (fractions.Fraction, decimal.Decimal, datetime.date, datetime.datetime, re.Pattern)
_LONGEST = 2**26
_OFTEN_MOVED = ("pandas", "pathlib", "typing")
_RELEASED_AS = {
    "pipeline._own_series.advice.": "pipeline._advice.",
    "pipeline._results.analysis.": "pipeline._analysis.",
    "pipeline._results.tables.": "pipeline._presentation.",
    "pipeline._results.plots.": "pipeline.plots._",
    "pipeline._results.report.": "pipeline._report.",
    "pipeline._inspection.": "pipeline._runner.",
    "pipeline._driver.": "pipeline._runner.",
    "resamplers._api.fit": "resamplers._api.bootstrap",
}
"""Where release 1.0 kept the public names that users' code may read."""


class StreamDigest:
    def __init__(self, function: Any, *, library_wrappers: bool) -> None:
        """Release 1.0 counted the decorators on a library's functions, which come and go with its versions."""
        self._library_wrappers = library_wrappers
        self._home = getattr(function, "__module__", None)
        self._seen: dict[int, tuple[int, Any]] = {}
        self.portable = True
        self.reads_our_objects = False
        """Their pickles change with our own version."""
        try:
            self.digest = hashlib.sha256(self._describe(function).encode()).hexdigest()[:16]
        except OverflowError:
            self.digest, self.portable = "", False

    def _describe(self, value: Any, names: frozenset[str] = frozenset()) -> str:
        text = self._describe_value(value, names)
        if len(text) > _LONGEST:  # its quotes double with each level of nesting
            raise OverflowError
        return text

    def _describe_value(self, value: Any, names: frozenset[str]) -> str:
        if value is None or isinstance(value, bool | int | float | complex | str | bytes | range):
            return repr(value)
        if isinstance(value, np.ndarray | np.generic) and value.dtype != object:
            self.portable &= not value.dtype.hasobject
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
            self.portable &= value is not os.environ
            return repr([(self._describe(key), self._describe(item)) for key, item in value.items()])
        if isinstance(value, list):
            return self._describe(tuple(value))
        if isinstance(value, ModuleType):
            if not self._follows(value):
                return value.__name__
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
            self.portable &= value.__module__.split(".")[0] not in _OFTEN_MOVED
            wrapped = getattr(value, "__wrapped__", None) if self._library_wrappers else None
            return f"{_as_released(value.__module__)}.{value.__qualname__}" + self._describe(wrapped)
        if isinstance(value, type):
            self.portable &= type(value) in (type, abc.ABCMeta)
            members = {
                k: v for k, v in vars(value).items() if not k.startswith(("__", "_abc_")) or isinstance(v, FunctionType)
            }
            return value.__name__ + self._describe((members, value.__bases__))
        return self._describe_function(value)

    def _describe_function(self, value: FunctionType) -> str:
        code, names = value.__code__, names_in(value.__code__)
        self.portable &= not names & {"__file__", "__name__"} & value.__globals__.keys()
        self.portable &= not is_installed(code.co_filename) or value.__globals__.get("__name__") == self._home
        read = [(k, self._describe(value.__globals__[k], names)) for k in sorted(names) if k in value.__globals__]
        enclosed = [self._describe(cell.cell_contents, names) for cell in value.__closure__ or ()]
        late = [source.hex() for source in imported_late(code)]
        defaults = self._describe((value.__defaults__, value.__kwdefaults__))
        return repr((self._source(value), late, read, enclosed, defaults))

    def _describe_object(self, value: Any) -> str:
        self.portable &= isinstance(type(value).__module__, str)  # as it is not for some of Cython's functions
        if self._follows(sys.modules.get(type(value).__module__)) and hasattr(value, "__dict__"):
            return self._describe((type(value), vars(value)))
        self.reads_our_objects |= str(type(value).__module__).split(".")[0] in OURS
        by_name = isinstance(value, BuiltinFunctionType | np.ufunc) and getattr(value, "__module__", None)
        self.portable &= by_name in ("builtins", "math", "numpy") or type(value) in _PICKLED_ALIKE
        try:
            _Pickler(buffer := io.BytesIO(), protocol=4).dump(value)
            return hashlib.sha256(buffer.getvalue()).hexdigest()
        except (pickle.PicklingError, TypeError):
            return type(value).__qualname__

    def _follows(self, module: ModuleType | None) -> bool:
        if module is None or is_local(module):
            return True
        self.portable &= module.__name__ != self._home or not is_standard(self._home)
        return module.__name__ == self._home

    def _source(self, function: FunctionType) -> str:
        try:
            tree = ast.parse(textwrap.dedent(inspect.getsource(function.__code__)))
        except (OSError, SyntaxError):
            tree = None
        if tree is None or function.__name__ == "<lambda>":
            self.portable = False
            return bytecode(function.__code__)
        for node in ast.walk(tree):
            if isinstance(node, ast.FunctionDef) and ast.get_docstring(node) is not None:
                node.body = node.body[1:] or [ast.Pass()]
        self.portable &= not any(isinstance(node, ast.JoinedStr) and _needs_quotes(node) for node in ast.walk(tree))
        return ast.unparse(tree)


def _as_released(module: str) -> str:
    moved = (then + module.removeprefix(now) for now, then in _RELEASED_AS.items() if module.startswith(now))
    return next(moved, module)


def _needs_quotes(text: ast.JoinedStr) -> bool:
    """Whether an f-string holds other strings, which versions of Python quote differently."""
    fields = [node.value for node in ast.walk(text) if isinstance(node, ast.FormattedValue)]
    inner = (node for field in fields for node in ast.walk(field))
    literals = "".join(str(node.value) for node in ast.walk(text) if isinstance(node, ast.Constant))
    return ("'" in literals and '"' in literals) or any(
        isinstance(node, ast.JoinedStr) or (isinstance(node, ast.Constant) and isinstance(node.value, str | bytes))
        for node in inner
    )


class _Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    def persistent_id(self, value: Any) -> str | None:
        # A frozen SciPy distribution holds NumPy's global generator, which differs in every process.
        return "random state" if isinstance(value, np.random.RandomState) else None
