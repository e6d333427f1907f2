"""Bring `status` into line with what is asked now, and list the work that is left."""

import itertools
from collections import defaultdict
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from pipeline._store.audit import chunk_key
from pipeline._store.layout import RESULTS, SLOT, TRIAL, Status
from pipeline._store.ledger import CellPlace
from pipeline._store.store import Region, Store, replication_numbers, widened

_Counts = NDArray[np.int64]
_Flags = NDArray[np.bool_]


@dataclass(frozen=True)
class PendingRange:
    """Consecutive replications of a cell that lack the same statistics."""

    replications: range
    statistics: tuple[int, ...]


@dataclass
class PendingWork:
    ranges: dict[CellPlace, list[PendingRange]] = field(default_factory=lambda: defaultdict(list))
    proven: set[CellPlace] = field(default_factory=set)
    """Cells with a success among their first replications."""


def find_pending(
    store: Store, planned: _Counts, due: _Counts, computable: _Flags, *, retry: bool = False
) -> PendingWork:
    """For each slot, `planned` replications are wanted in the end, and the first `due` of them now."""
    found, present = PendingWork(), store.location.listing()
    for region in store.regions():
        slots, numbers = region[: len(SLOT)], replication_numbers(region)
        before = store.read("status", region)
        wanted = numbers < planned[slots][..., None]
        status = np.where(wanted & ((before == Status.NOT_PLANNED) | (retry & (before == Status.FAILED))), 0, before)
        surplus = ~wanted & (status == Status.PENDING)
        if surplus.any():
            # Pending over stored values: finished work that awaits a new interval or level.
            surplus &= ~_has_values(store, region, present)
        status[surplus] = Status.NOT_PLANNED
        # Every chunk of `status` is written before any result, so a missing one means damage.
        if (status != before).any() or not _is_written(store, "status", region, present, every=True):
            store.write("status", region, status)
        held_back = wanted & (numbers >= due[slots][..., None])
        _record(found, region, status, (status == Status.PENDING) & ~held_back, computable[slots])
    return found


def slots_with_results(store: Store) -> _Flags:
    """Done, or pending only because more is being asked of them."""
    found, present = np.zeros(store.ledger.slot_shape, dtype=bool), store.location.listing()
    for region in store.regions():
        finished = (store.read("status", region) == Status.DONE) | _has_values(store, region, present)
        found[region[: len(SLOT)]] |= finished.any(axis=-1)
    return found


def _has_values(store: Store, region: Region, present: set[str]) -> _Flags:
    found = np.zeros([part.stop - part.start for part in region], dtype=bool)
    # Every method writes the chunks of `estimate`, but a user's may return only bounds or a p-value.
    for name in ("estimate", "p_value", "lower", "upper") if _is_written(store, "estimate", region, present) else ():
        if name in store.arrays:
            values = store.read(name, widened(region, RESULTS[name].dims))
            found |= ~np.isnan(values).all(axis=tuple(range(len(SLOT), values.ndim - 1)))
    return found


def _is_written(store: Store, name: str, region: Region, present: set[str], *, every: bool = False) -> bool:
    sizes = [store.ledger.chunks[dim] for dim in (*SLOT, "replication")]
    ranges = (range(part.start // size, -(-part.stop // size)) for part, size in zip(region, sizes, strict=True))
    return (all if every else any)(chunk_key(name, index) in present for index in itertools.product(*ranges))


def _record(found: PendingWork, region: Region, status: NDArray[np.int8], pending: _Flags, asked: _Flags) -> None:
    first = region[-1].start
    for d, n, m in np.argwhere(asked.any(axis=-1)).tolist():
        place = (region[0].start + d, region[1].start + n, region[2].start + m)
        if first == 0 and (status[d, n, m, :, :TRIAL] == Status.DONE).any():
            found.proven.add(place)
        lacking = pending[d, n, m] & asked[d, n, m, :, None]
        edges = np.flatnonzero((lacking[:, 1:] != lacking[:, :-1]).any(axis=0)) + 1
        for start, stop in itertools.pairwise([0, *edges.tolist(), lacking.shape[1]]):
            if statistics := tuple(np.flatnonzero(lacking[:, start]).tolist()):
                found.ranges[place].append(PendingRange(range(first + start, first + stop), statistics))
