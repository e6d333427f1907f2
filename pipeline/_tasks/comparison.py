"""Compute stored replications again, and compare."""

import time
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice, takewhile
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pipeline._processes.function import as_series
from pipeline._store.corrections import CORRECTIONS
from pipeline._store.layout import SLOT, VARIABLES, Status
from pipeline._store.ledger import Slot
from pipeline._store.results import Results
from pipeline._store.store import Store
from pipeline._tasks.cell_spec import CellSpec
from pipeline._tasks.outcome import Indivisible
from pipeline._tasks.replications import Replications, series_of
from pipeline._tasks.thread_warnings import catching_warnings

Values = dict[str, NDArray[Any]]
"""Of one replication of one slot, `status` among them."""

_TOLERANCE = 1e-9
_IN_UNITS_OF_THE_DRAWS = ("lower", "upper", "boot_mean", "boot_quantile")


def stored_values(store: Store, slot: Slot, numbers: list[int]) -> dict[int, Values]:
    found: dict[int, Values] = {number: {} for number in numbers}
    first = min(numbers)
    for name in ("status", *store.ledger.slot_contents[slot].variables):
        labels = store.ledger.label_index(slot, VARIABLES[name].dims[len(SLOT) : -1])
        values = store.read_slot(name, slot, slice(first, max(numbers) + 1))
        for number in numbers:
            found[number][name] = values[..., number - first][labels]
    return found


def fresh_values(cell: CellSpec, number: int) -> Values:
    return values_of(Replications(cell, range(number, number + 1)).compute()[0])


def values_of(results: Results) -> Values:
    """Of the first replication."""
    return {name: values[..., 0] for name, values in (results.values | {"status": results.status}).items()}


def agree(fresh: Values, stored: Values) -> bool:
    """But for rounding, as after a move to a CPU with another libm."""
    if fresh["status"] == stored["status"] == Status.FAILED:
        return True
    slack = dict.fromkeys(_IN_UNITS_OF_THE_DRAWS, _TOLERANCE * float(np.nan_to_num(fresh.get("boot_sd", 0.0))))
    return all(
        np.allclose(fresh[name], values, rtol=_TOLERANCE, atol=slack.get(name, 0), equal_nan=True)
        for name, values in stored.items()
    )


def _risks(cell: CellSpec, number: int, held: int) -> list[int]:
    """Which of the corrections after the first `held` could change a replication."""
    with suppress(Exception, SystemExit), catching_warnings(), np.errstate(all="ignore"):
        series = as_series(series_of(cell, number), cell.process, cell.n)
        return [at for at, each in enumerate(CORRECTIONS) if at >= held and each.at_risk and each.at_risk(series)]
    return []


@dataclass(frozen=True)
class Screening(Indivisible):
    """Looks at `fewest` series and then, for some `seconds`, at others of the `stored`."""

    cell: CellSpec
    held: int
    fewest: int
    stored: int
    seconds: float

    def compute(self) -> list[int]:
        """The first replications at risk."""
        deadline = time.monotonic() + self.seconds
        numbers = takewhile(lambda number: number < self.fewest or time.monotonic() < deadline, range(self.stored))
        return list(islice((number for number in numbers if _risks(self.cell, number, self.held)), self.fewest))


@dataclass(frozen=True)
class Recomputation(Indivisible):
    cell: CellSpec
    stored: Mapping[int, Values]

    def compute(self) -> bool:
        return all(agree(fresh_values(self.cell, number), values) for number, values in self.stored.items())


@dataclass(frozen=True)
class CorrectionCheck(Indivisible):
    cell: CellSpec
    stored: Mapping[int, Values]
    held: int
    suspected: Mapping[int, list[int]]
    """For each replication, the corrections that its stored results point to."""

    def compute(self) -> list[int]:
        """The corrections that could explain the first replication that now differs."""
        for number, values in self.stored.items():
            found = sorted({*self.suspected[number], *_risks(self.cell, number, self.held)})
            if found and not agree(fresh_values(self.cell, number), values):
                return found
        return []
