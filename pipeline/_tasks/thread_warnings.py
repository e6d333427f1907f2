"""Give each replication its own warnings, also where several threads run users' code.

`warnings.catch_warnings` changes the whole process, unless Python keeps warnings in a context, as 3.14 can.
So threads that work side by side share one `catch_warnings`, whose hook hands each warning to the thread that gave it.
That fails if code changes the filters meanwhile. Its results are then dropped, and it runs on one thread at a time.
"""

import sys
import threading
import warnings
from collections.abc import Callable, Iterator, Set
from contextlib import ExitStack, contextmanager, suppress
from typing import Any, TypeVar

from pipeline._tasks.shared_lock import SharedLock

Result = TypeVar("Result")


class _ThisThread(threading.local):
    is_sharing = False
    caught: list[warnings.WarningMessage] | None = None
    """Where its warnings go while it shares."""
    is_on_trial = False
    has_changed_filters = False
    """What its trial has shown."""


class _Probe(Warning):
    """See `_state_of_filters`."""


class _SharedCatch:
    """One `catch_warnings`, which the first thread to come enters and the last to go leaves."""

    def __init__(self) -> None:
        self._lock, self._stack, self._inside = threading.Lock(), ExitStack(), 0
        self._first_state: object = None

    def __enter__(self) -> None:
        with self._lock:
            if not self._inside:
                self._stack.enter_context(warnings.catch_warnings(action="always"))
                warnings.simplefilter("ignore", _Probe)
                self._show_elsewhere, warnings.showwarning = warnings.showwarning, self._hand_over
                self._first_state = _state_of_filters()
            self._inside += 1
        _thread.is_sharing = True

    def __exit__(self, *_: object) -> None:
        _thread.is_sharing = False
        with self._lock:
            self._inside -= 1
            if not self._inside:
                self._stack.close()

    def is_undisturbed(self) -> bool:
        return _state_of_filters() == self._first_state

    def _hand_over(self, *warning: Any, **options: Any) -> None:
        if _thread.caught is None:
            self._show_elsewhere(*warning, **options)
        else:
            _thread.caught.append(warnings.WarningMessage(*warning, **options))


_thread = _ThisThread()
_lock, _shared = SharedLock(), _SharedCatch()
_threads_seen: set[int] = set()
_changing_filters: set[Set[str]] = set()
"""The sets of users' functions that were last seen to change the filters."""


def with_own_warnings(functions: Set[str], compute: Callable[[], Result]) -> Result:
    """Call `compute`, which runs the users' `functions`, such that `catching_warnings` is right within it."""
    if not functions or getattr(sys.flags, "context_aware_warnings", False):
        return compute()
    _threads_seen.add(threading.get_ident())
    if len(_threads_seen) == 1:
        with _lock.alone():
            return compute()
    functions = frozenset(functions)
    if functions not in _changing_filters:
        with _lock.shared(), _shared:
            result = compute()
            if _shared.is_undisturbed():
                return result
        _changing_filters.add(functions)
    with _lock.alone():
        return _on_trial(functions, compute)


def _on_trial(functions: Set[str], compute: Callable[[], Result]) -> Result:
    """Let the functions share again if they now leave the filters alone. Another thread may have been to blame."""
    _thread.is_on_trial, _thread.has_changed_filters = True, False
    try:
        return compute()
    finally:
        _thread.is_on_trial = False
        if not _thread.has_changed_filters:
            _changing_filters.discard(functions)


@contextmanager
def catching_warnings() -> Iterator[list[warnings.WarningMessage]]:
    """Record every warning that this thread gives, unless its code ignores it. Workers need `with_own_warnings`."""
    if _thread.is_sharing:
        outer, _thread.caught = _thread.caught, []
        try:
            yield _thread.caught
        finally:
            _thread.caught = outer
        return
    with warnings.catch_warnings(record=True, action="always") as caught:
        if not _thread.is_on_trial:
            yield caught
            return
        before = _state_of_filters()
        caught.clear()
        try:
            yield caught
        finally:
            count = len(caught)
            _thread.has_changed_filters |= _state_of_filters() != before
            del caught[count:]  # the probe


def _state_of_filters() -> object:
    """A value that differs after any change to the filters, even one that was undone.

    Python stamps a registry of warnings with the version of the filters, to know when to show them again.
    """
    registry: dict[Any, Any] = {}
    with suppress(_Probe):  # if warnings have been made errors
        warnings.warn_explicit("", _Probe, "", 0, registry=registry)
    return registry
