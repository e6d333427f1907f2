"""Create and grow a store so that a kill at any step leaves it whole."""

import copy
import shutil
from collections.abc import Collection, Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pipeline._store.layout import MESSAGES, RESULTS, SAMPLING, SLOT, TRUTHS, VARIABLES, Status, variable_of
from pipeline._store.ledger import Diagnostic, Ledger, Slot
from pipeline._store.location import MARKER, ROOT, Location
from pipeline._store.lock import locked
from pipeline._store.parameters import diagnostic_variable, safe_to_delete
from pipeline._store.skeleton import write_skeleton
from pipeline._store.store import Store, widened

_CLAIM = b"This folder is a bootsweep store.\n"


def create(location: Location, ledger: Ledger, attributes: Mapping[str, Any]) -> None:
    """A new local folder is built beside its place and moved there, so it is never seen half made."""
    target, building = Path(location.root), location
    if location.local and not target.exists():
        building = Location(target.with_name(f".{target.name}.new"))
        building.attributes()
        building.name = location.name
    building.write(MARKER, _CLAIM)
    with locked(building):
        if location.read(ROOT) is None:
            write_skeleton(building, ledger, attributes)
    if building is not location:
        try:
            Path(building.root).rename(target)
        except OSError:
            if location.read(ROOT) is None:
                raise
            # Another driver got there first; the lock will settle which of us goes on.
            shutil.rmtree(building.root, ignore_errors=True)


def commit(store: Store, ledger: Ledger, **attributes: Any) -> None:
    before = set(store.coordinates)
    write_skeleton(store.location, ledger, store.attributes | attributes)
    store.reopen()
    if stale := before - set(store.coordinates):
        listed = {key.partition("/")[0] for key in store.location.listing()}
        for name in safe_to_delete(stale, [*store.coordinates, *store.arrays, "log"], listed):
            store.location.delete_folder(name)


def add_diagnostics(store: Store, names: Iterable[str]) -> None:
    store.reopen()  # a run sets attributes as it goes
    ledger = copy.deepcopy(store.ledger)
    written = sorted(
        key.removeprefix("estimate/c.") for key in store.location.listing() if key.startswith("estimate/c.")
    )
    for name in names:
        ledger.diagnostics[name] = Diagnostic(
            diagnostic_variable(name, [*ledger.coordinates, *ledger.folders.values(), *ledger.arrays]), written
        )
    commit(store, ledger)


def slot_mask(ledger: Ledger, slots: Collection[Slot]) -> NDArray[np.bool_]:
    mask = np.zeros(ledger.slot_shape, dtype=bool)
    for slot in slots:
        mask[slot] = True
    return mask


def reopen_slots(store: Store, slots: Collection[Slot]) -> None:
    """Mark finished work pending, because it is about to be asked for more. Its values stay."""
    mask = slot_mask(store.ledger, slots)
    for region in store.regions():
        if (chosen := mask[region[: len(SLOT)]]).any():
            status = store.read("status", region)
            status[chosen[..., None] & (status == Status.DONE)] = Status.PENDING
            store.write("status", region, status)


def erase_slots(store: Store, slots: Collection[Slot]) -> None:
    """Forget results whose definition has changed: the status first, then the values."""
    mask = slot_mask(store.ledger, slots)
    for name in (
        "status",
        MESSAGES,
        *(name for name in RESULTS if name in store.arrays),
        *store.ledger.diagnostic_variables,
    ):
        for region in store.regions():
            if (chosen := mask[region[: len(SLOT)]]).any():
                part = widened(region, variable_of(name).dims)
                values = store.read(name, part)
                before = values[chosen]
                values[chosen] = variable_of(name).fill
                if not np.array_equal(before, values[chosen], equal_nan=values.dtype.kind == "f"):
                    store.write(name, part, values)


def erase_truths(store: Store, dgps: Collection[int], statistics: Collection[int]) -> None:
    for name in reversed([name for name in (*TRUTHS, *SAMPLING) if name in store.arrays]):
        values = store.read(name)
        values[list(dgps)] = values[:, :, list(statistics)] = VARIABLES[name].fill
        store.write(name, (), values)


def erase_sampling(store: Store, slots: Collection[Slot]) -> None:
    """Forget the sampling distributions of the slots' statistics."""
    for name in reversed([name for name in SAMPLING if name in store.arrays and slots]):
        values = store.read(name)
        for dgp, n, _, statistic in slots:
            values[dgp, n, statistic] = VARIABLES[name].fill
        store.write(name, (), values)
