"""Warning filters and records of a thread's own. Python's belong to the process.

While a thread catches warnings, the `warnings` module shows it a private copy of its state. So users' code may also
use `catch_warnings` and `simplefilter`, as libraries do, without touching another thread's replication.
"""

import importlib
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from types import ModuleType
from typing import Any

_ALWAYS = ("always", None, Warning, None, 0)
_module: Any = warnings
_own: ContextVar[dict[str, Any] | None] = ContextVar("warnings", default=None)
_installing = threading.Lock()


@contextmanager
def catching_warnings() -> Iterator[list[warnings.WarningMessage]]:
    """Every warning that this thread gives, unless its code ignores it."""
    with _installing:
        _install()
    caught: list[warnings.WarningMessage] = []
    token = _own.set(
        {"filters": [_ALWAYS], "showwarning": _module._showwarning_orig, "_showwarnmsg_impl": caught.append}
    )
    _module._filters_mutated()
    try:
        yield caught
    finally:
        _own.reset(token)


def _by_thread(name: str) -> property:
    def state() -> dict[str, Any]:
        return _own.get() or vars(warnings)

    return property(lambda _: state()[name], lambda _, value: state().__setitem__(name, value))


class _Warnings(ModuleType):
    filters, showwarning, _showwarnmsg_impl = map(_by_thread, ("filters", "showwarning", "_showwarnmsg_impl"))

    def __reduce__(self) -> tuple[Any, ...]:
        return importlib.import_module, ("warnings",)


def _add_filter(own: dict[str, Any], *item: Any, append: bool) -> None:
    own["filters"].insert(len(own["filters"]) if append else 0, item)
    _module._filters_mutated()


def _show(own: dict[str, Any], each: warnings.WarningMessage) -> None:
    if own["showwarning"] is _module._showwarning_orig:
        own["_showwarnmsg_impl"](each)
    else:
        own["showwarning"](each.message, each.category, each.filename, each.lineno, each.file, each.line)


@cache
def _install() -> None:
    """These functions read the module's globals, and so would pass the properties by."""

    def divert(name: str, private: Any) -> None:
        shared = getattr(warnings, name)

        def either(*arguments: Any, **options: Any) -> Any:
            own = _own.get()
            return shared(*arguments, **options) if own is None else private(own, *arguments, **options)

        setattr(warnings, name, either)

    for name, private in (("_add_filter", _add_filter), ("_showwarnmsg", _show)):
        divert(name, private)
    _module.__class__ = _Warnings
