"""Compute a run of replications of one cell."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from pipeline._errors import SetupError
from pipeline._processes.base import DrivenProcess
from pipeline._processes.function import as_series
from pipeline._store.results import Results
from pipeline._tasks.cell_spec import CellSpec
from pipeline._tasks.collector import Collector
from pipeline._tasks.inference import infer
from pipeline._tasks.turns import in_turn
from pipeline._tasks.user_method import apply_user_method, method_calls
from pipeline._user.kinds import UserProcess, own_functions
from pipeline._user.methods import UserMethod
from resamplers import InputError
from resamplers._engine import Integers, Key, Matrix, child_keys, generator

_BATCH_VALUES = 2**19
"""Enough replications at once to hide Python's overhead, and few enough to stay in cache."""
_OVERFLOW = "the simulated series overflowed"


@dataclass(frozen=True)
class Replications:
    cell: CellSpec
    numbers: range

    def compute(self) -> list[Results]:
        """One `Results` for each statistic."""
        return in_turn(self.cell.users_code, lambda _: self.collect().results)

    def failure(self, reason: str) -> list[Results]:
        if not self.cell.runs_user_code:
            raise SetupError(f"{reason}, though it runs no code of yours. Check that machine's memory and installation")
        collector = Collector(self.cell, self.numbers)
        for row in range(len(self.numbers)):
            collector.fail(collector.everything, row, reason)
        return collector.results

    def parts(self) -> list["Replications"]:
        return [Replications(self.cell, range(number, number + 1)) for number in self.numbers]

    def collect(self) -> Collector:
        cell, collector = self.cell, Collector(self.cell, self.numbers)
        keys = cell.draw_keys(self.numbers)
        calls = method_calls(cell) if isinstance(cell.method, UserMethod) else []
        step = max(1, _BATCH_VALUES // max(cell.n, cell.slot_contents[0].draws * len(cell.statistics)))
        for first in range(0, len(self.numbers), step):
            rows = range(first, min(first + step, len(self.numbers)))
            if calls:
                for row, data in self._made(collector, rows, as_it_is=True):
                    apply_user_method(cell, calls, collector, row, data, keys[row])
            elif len((made := self._series(collector, rows))[0]):
                infer(cell, collector, *made, keys[made[0]])
        return collector

    def _series(self, collector: Collector, rows: range) -> tuple[Integers, Matrix]:
        """The rows whose series could be made, and those series."""
        cell = self.cell
        if own_functions(cell.process):
            made = dict(self._made(collector, rows, as_it_is=False))
            return np.array(list(made), dtype=np.int64), np.array(list(made.values()))
        assert isinstance(cell.process, DrivenProcess)
        series = cell.process.simulate(cell.series_key, self.numbers[rows.start : rows.stop], cell.n)
        finite = np.isfinite(series).all(axis=1)
        for row in np.flatnonzero(~finite).tolist():
            collector.fail(collector.everything, rows[row], _OVERFLOW)
        return np.array(rows)[finite], series[finite]

    def _made(self, collector: Collector, rows: range, *, as_it_is: bool) -> Iterator[tuple[int, Any]]:
        """One data set at a time, since a user's may be large."""
        cell = self.cell
        if not own_functions(cell.process):
            yield from zip(*self._series(collector, rows), strict=True)
            return
        for row, key in zip(rows, child_keys(cell.series_key, self.numbers[rows.start : rows.stop]), strict=True):
            made = []
            with collector.watching(collector.everything, row):
                data = series_of(cell, self.numbers[row], key)
                made.append(data if as_it_is else as_series(data, cell.process, cell.n))
            yield from ((row, data) for data in made)


def series_of(cell: CellSpec, replication: int, key: Key | None = None) -> Any:
    """`key` is the replication's child of the series key, if that is at hand."""
    if isinstance(cell.process, UserProcess):
        return cell.process.data(generator(child_keys(cell.series_key, replication)[0] if key is None else key), cell.n)
    assert isinstance(cell.process, DrivenProcess)
    series = cell.process.simulate(cell.series_key, range(replication, replication + 1), cell.n)[0]
    if own_functions(cell.process) and not np.isfinite(series).all():
        raise InputError(_OVERFLOW)
    return series
