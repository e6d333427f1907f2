"""Compute a run of replications of one cell."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pipeline._processes.base import DrivenProcess, Process
from pipeline._store.results import Results
from pipeline._tasks.job import Job
from pipeline._tasks.sheet import Sheet
from pipeline._user.kinds import UserKind, UserMethod, UserProcess
from resamplers._core.compiler import Integers, Matrix
from resamplers._core.errors import InputError
from resamplers._core.keys import Key, child_keys, generator
from resamplers._core.sample import Sample

_BATCH_VALUES = 2**19
"""Enough replications at once to hide Python's overhead, and few enough to stay in cache."""


@dataclass(frozen=True)
class Replications:
    job: Job
    numbers: range

    def compute(self) -> list[Results]:
        """One `Results` for each statistic."""
        return self.fill_sheet().results

    def failure(self, reason: str) -> list[Results]:
        sheet = Sheet(self.job, self.numbers)
        for row in range(len(self.numbers)):
            sheet.fail(sheet.everything, row, reason)
        return sheet.results

    def parts(self) -> list["Replications"]:
        return [Replications(self.job, range(number, number + 1)) for number in self.numbers]

    def fill_sheet(self) -> Sheet:
        job, sheet = self.job, Sheet(self.job, self.numbers)
        keys = job.draw_keys(self.numbers)
        step = max(1, _BATCH_VALUES // max(job.n, job.recipes[0].draws * len(job.statistics)))
        for first in range(0, len(self.numbers), step):
            rows, series = self._simulate(sheet, range(first, min(first + step, len(self.numbers))))
            if isinstance(job.method, UserMethod):
                for row, each in zip(rows, series, strict=True):
                    _apply_user_method(job, job.method, sheet, row, each, keys[row])
            elif len(rows):
                _infer(job, sheet, rows, np.asarray(series), keys[rows])
        return sheet

    def _simulate(self, sheet: Sheet, rows: range) -> tuple[Integers, Any]:
        """The rows whose series could be made, and those series."""
        job, numbers = self.job, self.numbers[rows.start : rows.stop]
        if isinstance(job.process, DrivenProcess):
            series = job.process.simulate(job.series_key, numbers, job.n)
            finite = np.isfinite(series).all(axis=1)
            for row in np.flatnonzero(~finite).tolist():
                sheet.fail(sheet.everything, rows[row], "the simulated series overflowed")
            return np.array(rows)[finite], series[finite]
        assert isinstance(job.process, UserProcess)
        made = {}
        for row, key in zip(rows, child_keys(job.series_key, numbers), strict=True):
            with sheet.watching(sheet.everything, row):
                one = job.process.series(key, job.n)
                made[row] = one if isinstance(job.method, UserMethod) else as_series(one, job.process, job.n)
        return np.array(list(made), dtype=np.int64), list(made.values())


def series_of(job: Job, replication: int) -> NDArray[Any]:
    if isinstance(job.process, UserProcess):
        return job.process.series(child_keys(job.series_key, replication)[0], job.n)
    assert isinstance(job.process, DrivenProcess)
    return job.process.simulate(job.series_key, range(replication, replication + 1), job.n)[0]


def as_series(made: NDArray[Any], process: Process, n: int) -> NDArray[np.float64]:
    if made.shape != (n,) or made.dtype.kind not in "fiub":
        raise InputError(f"{process} must return {n} real numbers, not {made.dtype} values of shape {made.shape}.")
    if not np.isfinite(made).all():
        raise InputError(f"{process} returned NaN or infinite values.")
    return made.astype(np.float64)


def _infer(job: Job, sheet: Sheet, rows: Integers, series: Matrix, keys: Key) -> None:
    def enter(members: list[int], chosen: slice) -> None:
        with np.errstate(all="ignore"):
            for some, index, found in job.method.infer(Sample.of(series[chosen]), job.request(members, keys[chosen])):
                sheet.enter(members[index], rows[chosen][some], found)

    users = [i for i in sheet.everything if isinstance(job.statistics[i], UserKind)]
    if ours := [i for i in sheet.everything if i not in users]:
        enter(ours, slice(None))
    for statistic in users:
        for position, row in enumerate(rows):
            with sheet.watching([statistic], row):
                enter([statistic], slice(position, position + 1))


def _apply_user_method(job: Job, method: UserMethod, sheet: Sheet, row: int, series: NDArray[Any], key: Key) -> None:
    with sheet.watching(sheet.everything, row):
        for position, level in enumerate(job.levels):
            returned = method.apply(series, generator(key), level)
            if undefined := [name for name, value in returned.items() if math.isnan(value)]:
                raise InputError(f"{method} returned NaN for {undefined[0]}.")
            sheet.enter_returned(row, position, returned)
