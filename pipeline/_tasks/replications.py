"""Compute a run of replications of one cell."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pipeline._processes.base import DrivenProcess, Process
from pipeline._store.results import Results
from pipeline._tasks.cell_spec import CellSpec
from pipeline._tasks.collector import Collector
from pipeline._user.kinds import UserKind, UserMethod, UserProcess
from resamplers import InputError
from resamplers._engine import Integers, Key, Matrix, Sample, child_keys, generator

_BATCH_VALUES = 2**19
"""Enough replications at once to hide Python's overhead, and few enough to stay in cache."""


@dataclass(frozen=True)
class Replications:
    cell: CellSpec
    numbers: range

    def compute(self) -> list[Results]:
        """One `Results` for each statistic."""
        return self.collect().results

    def failure(self, reason: str) -> list[Results]:
        collector = Collector(self.cell, self.numbers)
        for row in range(len(self.numbers)):
            collector.fail(collector.everything, row, reason)
        return collector.results

    def parts(self) -> list["Replications"]:
        return [Replications(self.cell, range(number, number + 1)) for number in self.numbers]

    def collect(self) -> Collector:
        cell, collector = self.cell, Collector(self.cell, self.numbers)
        keys = cell.draw_keys(self.numbers)
        step = max(1, _BATCH_VALUES // max(cell.n, cell.slot_contents[0].draws * len(cell.statistics)))
        for first in range(0, len(self.numbers), step):
            rows, series = self._simulate(collector, range(first, min(first + step, len(self.numbers))))
            if isinstance(cell.method, UserMethod):
                for row, each in zip(rows, series, strict=True):
                    _apply_user_method(cell, cell.method, collector, row, each, keys[row])
            elif len(rows):
                _infer(cell, collector, rows, np.asarray(series), keys[rows])
        return collector

    def _simulate(self, collector: Collector, rows: range) -> tuple[Integers, Any]:
        """The rows whose series could be made, and those series."""
        cell, numbers = self.cell, self.numbers[rows.start : rows.stop]
        if isinstance(cell.process, DrivenProcess):
            series = cell.process.simulate(cell.series_key, numbers, cell.n)
            finite = np.isfinite(series).all(axis=1)
            for row in np.flatnonzero(~finite).tolist():
                collector.fail(collector.everything, rows[row], "the simulated series overflowed")
            return np.array(rows)[finite], series[finite]
        assert isinstance(cell.process, UserProcess)
        made = {}
        for row, key in zip(rows, child_keys(cell.series_key, numbers), strict=True):
            with collector.watching(collector.everything, row):
                one = cell.process.series(key, cell.n)
                made[row] = one if isinstance(cell.method, UserMethod) else as_series(one, cell.process, cell.n)
        return np.array(list(made), dtype=np.int64), list(made.values())


def series_of(cell: CellSpec, replication: int) -> NDArray[Any]:
    if isinstance(cell.process, UserProcess):
        return cell.process.series(child_keys(cell.series_key, replication)[0], cell.n)
    assert isinstance(cell.process, DrivenProcess)
    return cell.process.simulate(cell.series_key, range(replication, replication + 1), cell.n)[0]


def as_series(made: NDArray[Any], process: Process, n: int) -> NDArray[np.float64]:
    if made.shape != (n,) or made.dtype.kind not in "fiub":
        raise InputError(f"{process} must return {n} real numbers, not {made.dtype} values of shape {made.shape}.")
    if not np.isfinite(made).all():
        raise InputError(f"{process} returned NaN or infinite values.")
    return made.astype(np.float64)


def _infer(cell: CellSpec, collector: Collector, rows: Integers, series: Matrix, keys: Key) -> None:
    def enter(members: list[int], chosen: slice) -> None:
        with np.errstate(all="ignore"):
            for some, index, found in cell.method.infer(Sample.of(series[chosen]), cell.request(members, keys[chosen])):
                collector.enter(members[index], rows[chosen][some], found)

    users = [i for i in collector.everything if isinstance(cell.statistics[i], UserKind)]
    if ours := [i for i in collector.everything if i not in users]:
        enter(ours, slice(None))
    for statistic in users:
        for position, row in enumerate(rows):
            with collector.watching([statistic], row):
                enter([statistic], slice(position, position + 1))


def _apply_user_method(
    cell: CellSpec, method: UserMethod, collector: Collector, row: int, series: NDArray[Any], key: Key
) -> None:
    with collector.watching(collector.everything, row):
        for position, level in enumerate(cell.levels):
            returned = method.apply(series, generator(key), level)
            if undefined := [name for name, value in returned.items() if math.isnan(value)]:
                raise InputError(f"{method} returned NaN for {undefined[0]}.")
            collector.enter_returned(row, position, returned)
