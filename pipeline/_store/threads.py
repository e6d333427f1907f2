"""Work on many files at once, where each takes a while."""

import time
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

THREADS = 32
"""They hide the latency of a parallel file system or an object store."""
_SLOW_SECONDS = 0.003

Item = TypeVar("Item")
Result = TypeVar("Result")


def in_threads(function: Callable[[Item], Result], items: Sequence[Item]) -> list[Result]:
    """From the first item that is slow, since on a quick disk threads would only queue for the GIL."""
    found = []
    for done, item in enumerate(items, 1):
        start = time.perf_counter()
        found.append(function(item))
        if time.perf_counter() - start > _SLOW_SECONDS and len(items) - done > 1:
            with ThreadPoolExecutor(THREADS) as threads:
                return [*found, *threads.map(function, items[done:])]
    return found
