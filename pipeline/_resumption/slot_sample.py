"""Choose the stored replications of a slot that are worth computing again."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pipeline._store.layout import Status
from pipeline._store.ledger import Slot
from pipeline._store.store import Store
from pipeline._tasks.cell_spec import CellSpec

FIRST, _EXTREMES = 32, 4
"""How many are taken: a slot's first, and those at each extreme."""
_MOST_OBSERVATIONS = 2**27
_MOST_READ = 2**17


def affordable(wanted: int, observations: int) -> int:
    return min(wanted, max(_MOST_OBSERVATIONS // observations, 1))


@dataclass(frozen=True)
class SlotSample:
    store: Store
    slot: Slot
    cell: CellSpec

    def read(self, name: str) -> NDArray[Any]:
        return self.store.read_slot(name, self.slot, slice(_MOST_READ))

    def first(self) -> list[int]:
        return self._affordable(np.flatnonzero(self.read("status") == Status.DONE)[:FIRST])

    def first_failures(self) -> list[int]:
        return self._affordable(np.flatnonzero(self.read("status") == Status.FAILED)[:_EXTREMES])

    def flagged(self, name: str) -> list[int]:
        return list(np.flatnonzero(self.read(name) == 1).tolist())

    def telling(self, among: list[int] | None = None) -> list[int]:
        """Those where a fault would show first: the first that failed, the extreme ones, and the first done."""
        status = self.read("status")
        allowed = True if among is None else np.isin(np.arange(len(status)), among)
        failed, done = (np.flatnonzero(allowed & (status == state)) for state in (Status.FAILED, Status.DONE))
        ranked = [
            done[np.argsort(sign[done], kind="stable")] for sign in self._signs() if len(np.unique(sign[done])) > 1
        ]
        extremes = [part for each in ranked for part in (each[::-1][:_EXTREMES], each[:_EXTREMES])]
        return self._affordable(np.concatenate([failed[:_EXTREMES], *extremes, done[:FIRST]]))

    def _signs(self) -> Iterator[NDArray[Any]]:
        variables = self.cell.slot_contents[0].variables
        if "lower" in variables:
            with np.errstate(all="ignore"):
                reach = np.abs(np.concatenate([self.read("lower"), self.read("upper")]) - self.read("estimate"))
            yield np.isinf(reach).sum(axis=(0, 1))
            yield np.where(np.isfinite(reach), reach, 0).max(axis=(0, 1))
        yield from (self.read(name) for name in ("std_error", "boot_sd", "undefined_draws") if name in variables)

    def _affordable(self, numbers: NDArray[np.intp]) -> list[int]:
        distinct = list(dict.fromkeys(numbers.tolist()))
        return distinct[: affordable(len(distinct), self.cell.n * max(self.cell.slot_contents[0].draws, 1))]
