"""Bring `status` into line with what is asked now, and list the work that is left."""

import itertools
from collections import defaultdict
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from pipeline._store.chunks import Region
from pipeline._store.layout import RESULTS, SLOT, TRIAL, Status
from pipeline._store.ledger import CellPlace
from pipeline._store.store import Store, replication_numbers, widened

_Counts = NDArray[np.int64]
_Flags = NDArray[np.bool_]


@dataclass(frozen=True)
class PendingRange:
    """Consecutive replications of a cell that lack the same statistics."""

    replications: range
    statistics: tuple[int, ...]


Work = dict[CellPlace, list[PendingRange]]


@dataclass
class PendingWork:
    ranges: Work = field(default_factory=lambda: defaultdict(list))
    proven: set[CellPlace] = field(default_factory=set)
    """Cells with a success among their first replications."""

    def without_stopped_cells(self) -> Work:
        return {
            place: ranges
            for place, ranges in self.ranges.items()
            if place in self.proven or ranges[0].replications.start < TRIAL
        }


def find_pending(
    store: Store, planned: _Counts, due: _Counts, computable: _Flags, *, retry: bool = False, share: Work | None = None
) -> PendingWork:
    """For each slot, `planned` replications are wanted in the end, and the first `due` of them now.

    A part's `share` is wanted instead, and all of it now.
    """
    found, present = PendingWork(), store.location.listing()
    for region in store.regions():
        slots, numbers = region[: len(SLOT)], replication_numbers(region)
        before = store.arrays["status"].read(region, present)
        wanted = numbers < planned[slots][..., None] if share is None else _within(share, region)
        status = before.copy()
        for reopened in (Status.NOT_PLANNED, *[Status.FAILED] * retry):
            np.copyto(status, Status.PENDING.value, where=wanted & (before == reopened.value))
        surplus = ~wanted & (status == Status.PENDING.value)
        if surplus.any():
            # Pending over stored values: finished work that awaits a new interval or level.
            surplus &= ~_has_values(store, region, present)
        np.copyto(status, Status.NOT_PLANNED.value, where=surplus)
        _write_changes(store, region, status, status != before, present)
        held_back = wanted & (numbers >= due[slots][..., None]) & (share is None)
        _record(found, region, status, (status == Status.PENDING.value) & ~held_back, computable[slots])
    if share is not None:  # its first replications may be another part's
        found.proven.update(found.ranges)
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
    is_written = store.arrays["estimate"].is_written(region, present)
    # Every method writes the chunks of `estimate`, but a user's may return only bounds or a p-value.
    for name in ("estimate", "p_value", "lower", "upper") if is_written else ():
        if name in store.arrays:
            values = store.read(name, widened(region, RESULTS[name].dims))
            found |= ~np.isnan(values).all(axis=tuple(range(len(SLOT), values.ndim - 1)))
    return found


def _write_changes(store: Store, region: Region, status: NDArray[np.int8], changed: _Flags, present: set[str]) -> None:
    """Every chunk is written before any result, so a missing one means damage. A part writes only those it needs."""

    def is_needed(key: str, place: Region) -> bool:
        return bool(changed[place].any()) or not (key in present or store.ledger.part)

    store.arrays["status"].write(region, status, is_needed)


def _within(share: Work, region: Region) -> _Flags:
    found, first = np.zeros([part.stop - part.start for part in region], dtype=bool), region[-1].start
    for d, n, m in np.ndindex(found.shape[:3]):
        for each in share.get((region[0].start + d, region[1].start + n, region[2].start + m), ()):
            start, stop = (max(number - first, 0) for number in (each.replications.start, each.replications.stop))
            found[d, n, m, list(each.statistics), start:stop] = True
    return found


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
