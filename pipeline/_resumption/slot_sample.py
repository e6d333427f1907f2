"""Choose the stored replications of a slot that are worth computing again."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pipeline._store.layout import Status
from pipeline._store.ledger import Slot
from pipeline._store.store import Store

_EXTREMES = 2
_MOST_RANKED = 2**17


def evenly_spread(store: Store, slot: Slot, count: int) -> list[int]:
    """Among those that are done, with the first and the last, which different runs may have made."""
    done = np.flatnonzero(store.slot_status(slot)[0] == Status.DONE)
    if not len(done):
        return []
    return list(done[np.unique(np.linspace(0, len(done) - 1, count).astype(int))].tolist())


def most_telling(store: Store, slot: Slot, count: int, *, failures_too: bool) -> list[int]:
    """The likeliest to show a difference first: the ends, failures, extreme results, and then the rest in order."""
    status, _ = store.slot_status(slot, slice(_MOST_RANKED))
    done, failed = (np.flatnonzero(status == state) for state in (Status.DONE, Status.FAILED))
    chosen = evenly_spread(store, slot, 2)
    if failures_too:
        chosen += failed[:_EXTREMES].tolist()
    for values in _measures_of_size(store, slot):
        ranked = done[np.argsort(values[done], kind="stable")]
        chosen += [*ranked[::-1][:_EXTREMES].tolist(), *ranked[:_EXTREMES].tolist()]
    return list(dict.fromkeys([*chosen, *done[:count].tolist()]))[:count]


def _measures_of_size(store: Store, slot: Slot) -> Iterator[NDArray[Any]]:
    def read(name: str) -> NDArray[Any]:
        return store.read_slot(name, slot, slice(_MOST_RANKED))

    variables = store.ledger.slot_contents[slot].variables
    if "lower" in variables:
        with np.errstate(all="ignore"):
            yield np.nan_to_num(read("upper") - read("lower")).max(axis=(0, 1))
    yield from (read(name) for name in ("estimate", "std_error", "boot_sd") if name in variables)
