"""Compile kernels on first use, once per machine.

A kernel's type annotations are its numba signature. Kernels release the GIL, never use fastmath
and never allocate: callers hand them their outputs.
"""

import pickle
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache, cached_property
from types import FunctionType
from typing import Annotated, Any, TypeVar, cast, get_args, get_type_hints

import numba
import numpy as np
from filelock import FileLock
from numba.core import event, types
from numpy.typing import NDArray

from resamplers._core.kernel_cache import PACKAGES, Locator, cache_folder, target

Vector = Annotated[NDArray[np.float64], types.float64[::1]]
Matrix = Annotated[NDArray[np.float64], types.float64[:, ::1]]
Cube = Annotated[NDArray[np.float64], types.float64[:, :, ::1]]
Integers = Annotated[NDArray[np.int64], types.int64[::1]]
IntegerMatrix = Annotated[NDArray[np.int64], types.int64[:, ::1]]

_SCALARS = {int: types.int64, float: types.float64, bool: types.boolean, type(None): types.void}
OPTIONS = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True, "no_cpython_wrapper": True}
INLINED = OPTIONS | {"forceinline": True}
_compiling = threading.RLock()
_in_use: list[Any] = []
"""Code whose address has been given out."""
_announcing = ContextVar("announcing", default=False)

Function = TypeVar("Function", bound=Callable[..., Any])


def inline(function: Function) -> Function:
    """Mark a helper that is compiled into the kernels that call it."""
    return cast(Function, numba.njit(_nrt=False, **INLINED)(function))


def subroutine(function: Function) -> Function:
    """Mark a helper that kernels call, and that is too long to copy into each caller."""
    return cast(Function, numba.njit(_nrt=False, **OPTIONS)(function))


class Kernel:
    """A function that is compiled, or loaded from the cache, when it is first needed."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function
        self.__doc__ = function.__doc__

    def __call__(self, *arguments: Any) -> Any:
        return self._dispatcher(*arguments)

    def __reduce__(self) -> tuple[Any, ...]:
        """An address means nothing in another process."""
        return Kernel, (self._function,)

    @cached_property
    def address(self) -> int:
        """Where other kernels can call this one."""
        return address_of(self._dispatcher)

    @cached_property
    def _dispatcher(self) -> Any:
        hints = get_type_hints(self._function, include_extras=True)
        return compile_once(self._function, numba_type(hints.pop("return"))(*map(numba_type, hints.values())))


def compile_once(function: Callable[..., Any], signature: Any, *, allocates: bool = False) -> Any:
    """A dispatcher for this one signature, from the cache if this machine has compiled it before."""
    from_python = all(isinstance(each, types.Array | types.Number | types.Boolean) for each in signature.args)
    compiling = numba.njit(_nrt=allocates, **OPTIONS | {"no_cpython_wrapper": not from_python})
    with _compiling, event.install_listener("numba:compile", _Announcer()):
        try:
            with _cached(dispatcher := compiling(function)):
                dispatcher.compile(signature)
        except (OSError, NotImplementedError, EOFError, pickle.UnpicklingError):
            # The cache cannot be locked, is full or is damaged, and we can do without it.
            (dispatcher := compiling(function)).compile(signature)
    dispatcher.disable_compile()
    return dispatcher


def address_of(dispatcher: Any) -> int:
    (compiled,) = dispatcher.overloads.values()
    _in_use.append(dispatcher)
    return int(compiled.library.get_pointer_to_function(compiled.fndesc.llvm_func_name))


def specialised(function: Any, name: str, /, **replaced: Any) -> Any:
    """A copy with some other globals. numba caches and links by name, so `name` must tell copies apart."""
    code = function.__code__.replace(co_name=(own := f"{function.__name__}_{name}"), co_qualname=own)
    copy = FunctionType(code, function.__globals__ | replaced, own, function.__defaults__, function.__closure__)
    copy.__kwdefaults__ = function.__kwdefaults__
    return copy


@contextmanager
def announcing_compilation() -> Iterator[None]:
    """Explain the wait on standard error, once, if a kernel has to be compiled."""

    token = _announcing.set(True)
    try:
        yield
    finally:
        _announcing.reset(token)


def is_compiling() -> bool:
    """Whether another thread is compiling a kernel."""
    if free := _compiling.acquire(blocking=False):
        _compiling.release()
    return not free


def target_has(feature: str) -> bool:
    """Whether the CPU that we compile for has an instruction set, such as ``avx512f``."""
    return f"+{feature}" in target()[2].split(",")


class _Announcer(event.Listener):
    def on_start(self, _: object) -> None:
        if _announcing.get():
            _announce_once()

    def on_end(self, _: object) -> None:
        pass


@cache
def _announce_once() -> None:
    print("bootsweep: compiling kernels (once per machine, a few seconds each)", file=sys.stderr)


def numba_type(hint: Any) -> Any:
    return _SCALARS[hint] if hint in _SCALARS else get_args(hint)[-1]


def record_type(fields: Any) -> Any:
    """Of a NamedTuple class that kernels take as one argument."""
    return types.NamedTuple([numba_type(each) for each in get_type_hints(fields, include_extras=True).values()], fields)


@contextmanager
def _cached(dispatcher: Any) -> Iterator[None]:
    """Point one dispatcher at our cache, and hold the lock that numba does not take."""
    folder = cache_folder()
    # Its name covers our sources only, so anybody else's kernel could come back stale.
    if folder is None or dispatcher.py_func.__module__.split(".")[0] not in PACKAGES:
        yield
        return
    ours = {"CACHE_DIR": str(folder), "CACHE_LOCATOR_CLASSES": f"{Locator.__module__}.{Locator.__name__}"}
    users_choice = {name: getattr(numba.config, name, "") for name in ours}
    vars(numba.config).update(ours)
    try:
        dispatcher.enable_caching()
    finally:
        vars(numba.config).update(users_choice)
    with FileLock(folder / f"{dispatcher.py_func.__module__}.{dispatcher.__name__}.lock", fallback_to_soft=False):
        yield
