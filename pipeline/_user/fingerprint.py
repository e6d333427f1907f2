"""Identify code by its syntax, and by the user's own helpers and constants that it reads.

Comments, docstrings, layout and the rest of its file do not count. Things from installed libraries
count by their public names, so neither their versions nor Python's do.
"""

import copyreg
import dataclasses
import datetime
import dis
import enum
import functools
import hashlib
import inspect
import logging
import random
import sys
from collections.abc import Iterator, Mapping
from contextlib import suppress
from importlib.util import find_spec
from pathlib import Path, PurePath
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np
from pydantic import BaseModel

from pipeline._user.libraries import defining_parts, public_name
from pipeline._user.modules import OURS, is_installed, is_local, is_standard
from pipeline._user.source import bytecode, definitions_of, globals_in, has_fixed_seed, names_in, parsed, spelt
from resamplers._engine import DECLARED

_PLACE = ("__name__", "__file__")
_GLOBAL_GENERATORS = [getattr(each, "__self__", None) for each in (np.random.get_state, random.getstate)]
_MACHINERY = ("_abc_impl", "_make", "_replace", "_asdict", "model_config", "model_fields", "model_computed_fields")


def fingerprint(code: Any) -> str:
    return examine(code)[0]


def examine(code: Any) -> tuple[str, bool]:
    """Its fingerprint, and whether it or one of its helpers spells out a seed."""
    walk = _Walk(getattr(code, "__module__", None))
    return walk.digest(code)[:16], walk.fixes_a_seed


def imported_late(code: CodeType) -> Iterator[bytes]:
    """The whole source of each module of the user's that is imported inside a function."""
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from imported_late(constant)
    for name in (step.argval for step in dis.get_instructions(code) if step.opname == "IMPORT_NAME"):
        with suppress(ImportError, ValueError, OSError):
            origin = getattr(find_spec(name.split(".")[0]), "origin", None) or ""
            if origin.endswith(".py") and name.split(".")[0] not in OURS and not is_installed(origin):
                yield Path(getattr(find_spec(name), "origin", origin)).read_bytes()


class _Walk:
    def __init__(self, home: str | None) -> None:
        self._home = None if is_standard(home) else home
        """The function's own module is followed even if it is installed."""
        self.fixes_a_seed = False
        self._open: dict[tuple[int, frozenset[str]], int] = {}
        self._done: dict[tuple[int, frozenset[str]], tuple[str, Any]] = {}

    def digest(self, value: Any, names: frozenset[str] = frozenset()) -> str:
        """`names` are the attributes that the code at hand mentions."""
        if value is None or type(value) in (bool, int, float, complex, str, bytes, range):
            return ascii(value)
        mark = id(value), names if isinstance(value, ModuleType) else frozenset()
        if mark in self._open:
            return f"enclosing {self._open[mark]}"
        if mark not in self._done:
            self._open[mark] = len(self._open)
            text = " ".join(self.digest(part, names) for part in self._parts(value, names))
            del self._open[mark]
            self._done[mark] = hashlib.sha256(text.encode()).hexdigest(), value  # kept, so that its id is not reused
        return self._done[mark][0]

    def _parts(self, value: Any, names: frozenset[str]) -> list[Any]:
        if type(value) in (list, tuple):
            return [type(value).__name__, *value]
        if type(value) is dict:
            return ["dict", *value.items()]
        if isinstance(value, set | frozenset):
            return ["set", *sorted(_Walk(self._home).digest(item) for item in value)]
        if isinstance(value, np.ndarray | np.generic):
            plain = value.tolist() if value.dtype.hasobject else hashlib.sha256(value.tobytes()).hexdigest()
            return [str(value.dtype), value.shape, plain, getattr(value, "mask", None), self._own_type(value)]
        if isinstance(value, ModuleType):
            return self._module(value, names)
        if isinstance(value, FunctionType):
            return self._function(value)
        if isinstance(value, type):
            return self._class(value) if self._follows(value.__module__) else [public_name(value)]
        return self._object(value)

    def _module(self, module: ModuleType, names: frozenset[str]) -> list[Any]:
        if not is_local(module) and module.__name__ != self._home:
            return [module.__name__]
        # A module that is only passed on could have any of its members read.
        members = sorted(names & vars(module).keys() or (key for key in vars(module) if not key.startswith("__")))
        return [{key: vars(module)[key] for key in members if key not in _PLACE}]

    def _function(self, function: FunctionType) -> list[Any]:
        code, enclosed = function.__code__, _enclosed(function)
        if not self._follows(function.__globals__.get("__name__")):
            # A library's decorator or factory may hold something of the user's.
            inner = inspect.unwrap(function)
            if inner is not function and self._follows(getattr(inner, "__module__", None)):
                return ["wrapper", inner, dict(getattr(function, "registry", {}))]
            return [public_name(function), enclosed if "<locals>" in function.__qualname__ else None]
        names, definitions = names_in(code), definitions_of(code)
        self.fixes_a_seed |= any(map(has_fixed_seed, definitions))
        read = {
            name: self.digest(function.__globals__[name], names)
            for name in sorted(globals_in(code) & function.__globals__.keys())
            if name not in _PLACE
        }
        attributes = {key: value for key, value in vars(function).items() if key != "batched" and key[:2] != "__"}
        return [
            str(spelt(definitions) or bytecode(code)),
            [str(spelt(parsed(source))) for source in imported_late(code)],
            read,
            [self.digest(each, names) for each in enclosed],
            (function.__defaults__, function.__kwdefaults__, attributes),
        ]

    def _class(self, cls: type) -> list[Any]:
        members = {name: value for name, value in vars(cls).items() if _is_written_by_hand(cls, name, value)}
        declared: Any = None
        if issubclass(cls, enum.Enum):
            declared = {name: member.value for name, member in cls.__members__.items()}
            members = {name: value for name, value in members.items() if name not in declared}
        elif issubclass(cls, BaseModel):
            declared = {
                name: None if field.is_required() else field.default_factory or field.default
                for name, field in cls.model_fields.items()
            }
        elif dataclasses.is_dataclass(cls):
            declared = [(each.name, each.default, each.default_factory) for each in dataclasses.fields(cls)]
        return [cls.__name__, cls.__bases__, dict(sorted(members.items())), declared]

    def _object(self, value: Any) -> list[Any]:
        if isinstance(value, enum.Enum):
            return [type(value), value.name or value.value]
        if isinstance(value, functools.partial):
            return [value.func, value.args, value.keywords, *filter(None, [getattr(value, DECLARED, None)])]
        if inspect.ismethod(value):
            return [value.__func__ if self._follows(value.__module__) else value.__name__, value.__self__]
        if isinstance(value, property | staticmethod | classmethod | functools.cached_property):
            return [getattr(value, name, None) for name in ("fget", "fset", "__func__", "func")]
        if isinstance(value, functools.singledispatchmethod):
            return [value.func, dict(value.dispatcher.registry)]
        if isinstance(value, logging.Logger) or any(value is each for each in _GLOBAL_GENERATORS):
            return [type(value)]  # their state differs in every process
        if isinstance(value, PurePath | datetime.date):
            return [type(value).__name__, str(value)]
        if not self._follows(type(value).__module__):
            inner = getattr(value, "py_func", None) or getattr(value, "__wrapped__", None)
            is_users = isinstance(inner, FunctionType) and self._follows(inner.__module__)
            if not is_users and (name := public_name(value)):
                return [name]
            if isinstance(inner, FunctionType):
                return [inner, bool(getattr(value, "targetoptions", {}).get("fastmath"))]
        return [self._own_type(value), *parts] if (parts := defining_parts(value)) else _as_pickled(value)

    def _own_type(self, value: Any) -> type | None:
        return type(value) if self._follows(type(value).__module__) else None

    def _follows(self, module_name: object) -> bool:
        if not isinstance(module_name, str):  # Cython's types have something else there
            return module_name is None
        return module_name == self._home or is_local(sys.modules.get(module_name))


def _enclosed(function: FunctionType) -> list[Any]:
    values = []
    for cell in function.__closure__ or ():
        with suppress(ValueError):  # a cell is empty until its variable is assigned
            values.append(cell.cell_contents)
    return values


def _is_written_by_hand(cls: type, name: str, member: Any) -> bool:
    """Not what Python adds to dataclasses, enums and named tuples, which changes between its versions."""
    mark = "_" if issubclass(cls, enum.Enum) else "__"
    if name == "__call__" or not (name.startswith(mark) and name.endswith(mark)):
        return name not in _MACHINERY and type(member).__name__ != "_tuplegetter"
    function = inspect.unwrap(getattr(member, "__func__", member)) if not isinstance(member, type) else None
    if not isinstance(function, FunctionType) or function.__module__.startswith("namedtuple_"):
        return False
    code = function.__code__
    return not is_installed(code.co_filename) and not code.co_qualname.startswith("__create_fn__")


def _as_pickled(value: Any) -> list[Any]:
    """What would be sent to a worker."""
    if isinstance(value, Mapping) and not hasattr(value, "__dict__"):
        return [type(value), getattr(value, "default_factory", None), *value.items()]
    try:
        reduced = copyreg.dispatch_table.get(type(value), lambda each: each.__reduce_ex__(4))(value)
    except Exception:  # a lock or a file, which packing refuses
        return [type(value)]
    if isinstance(reduced, str):
        return [type(value), reduced, getattr(value, "__dict__", None)]
    parts = [list(part) if isinstance(part, Iterator) else part for part in reduced]
    if len(parts) > 2 and isinstance(parts[2], dict):
        # functools.update_wrapper copies other attributes in each version of Python.
        parts[2] = {key: each for key, each in parts[2].items() if key not in functools.WRAPPER_ASSIGNMENTS}
    return parts
