"""A worker's threads run users' code side by side, unless it uses NumPy's global generator."""

import threading
from collections.abc import Callable, Iterator, Set
from contextlib import contextmanager
from typing import TypeVar

import numpy as np

Result = TypeVar("Result")


class _Turns:
    def __init__(self) -> None:
        self._changed, self._door, self._inside = threading.Condition(), threading.Lock(), 0

    @contextmanager
    def shared(self) -> Iterator[None]:
        with self._door, self._changed:
            self._inside += 1
        try:
            yield
        finally:
            with self._changed:
                self._inside -= 1
                self._changed.notify()

    @contextmanager
    def alone(self) -> Iterator[None]:
        with self._door:
            with self._changed:
                self._changed.wait_for(lambda: not self._inside)
            yield


_turns = _Turns()
_suspects: set[str] = set()


def in_turn(functions: Set[str], compute: Callable[[bool], Result]) -> Result:
    """`compute` is told whether it is alone. If the global generator moves meanwhile, it is done again, alone."""
    if not functions:
        return compute(False)
    if not functions & _suspects:
        with _turns.shared():
            before, result = numpys_state(), compute(False)
            if numpys_state() == before:
                return result
            _suspects.update(functions)
    with _turns.alone():
        return compute(True)


def numpys_state() -> int:
    state = np.random.get_state(legacy=False)  # noqa: NPY002
    words = tuple(np.asarray(each).tobytes() if np.ndim(each) else each for each in state["state"].values())
    return hash((words, state["has_gauss"]))
