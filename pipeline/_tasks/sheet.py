"""Collect a run of replications' results, failures and warnings."""

import threading
import traceback
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from pipeline._store.layout import RESULTS, SLOT, Status
from pipeline._store.writer import Results
from pipeline._tasks.job import Job
from resamplers._core.compiler import Integers
from resamplers._inference.results import Estimates

_LONGEST_MESSAGE = 500
_KEPT_AFTER_FAILURE = ("undefined_draws", "explosive_fit")
# Python's warning filters belong to the process, not the thread.
_watching = threading.RLock()


class Sheet:
    """Rows count from the start of the run."""

    def __init__(self, job: Job, replications: range) -> None:
        self._job, self._first = job, replications.start
        self.results = []
        for recipe in job.recipes:
            values = {}
            for name in recipe.variables:
                shape = [len(recipe.along(dim)) for dim in RESULTS[name].dims[len(SLOT) : -1]]
                values[name] = np.full((*shape, len(replications)), RESULTS[name].fill, RESULTS[name].dtype)
            self.results.append(Results(self._first, np.full(len(replications), Status.DONE, np.int8), values))
        self.everything = range(len(job.recipes))
        self.last_traceback = ""

    def enter(self, statistic: int, rows: Integers, found: Estimates) -> None:
        recipe, values = self._job.recipes[statistic], self.results[statistic].values
        for name, summary in found.summaries(recipe.probabilities).items():
            values[name][..., rows] = summary
        if "p_value" in values:
            values["p_value"][rows] = found.p_value()
        for i, name in enumerate(recipe.intervals):
            for j, level in enumerate(recipe.levels):
                values["lower"][i, j, rows], values["upper"][i, j, rows] = found.interval(name, level)
        for faulty, reason in found.faults():
            for row in rows[faulty]:
                self.fail([statistic], row, reason)

    def enter_returned(self, row: int, level: int, returned: dict[str, float]) -> None:
        """A user's method answers for every statistic and interval that its entry lists."""
        for results in self.results:
            for name in returned.keys() & results.values.keys():
                if name in ("lower", "upper"):
                    results.values[name][:, level, row] = returned[name]
                else:
                    results.values[name][row] = returned[name]

    def fail(self, statistics: Iterable[int], row: int, reason: str) -> None:
        for results in (self.results[statistic] for statistic in statistics):
            if results.status[row] != Status.FAILED:
                results.status[row] = Status.FAILED
                results.messages[self._first + int(row)] = _storable(reason)
                for name in results.values.keys() - _KEPT_AFTER_FAILURE:
                    results.values[name][..., row] = np.nan

    @contextmanager
    def watching(self, statistics: Iterable[int], row: int) -> Iterator[None]:
        """Run users' code for one replication: an exception fails it, and a warning is noted."""
        with _watching, warnings.catch_warnings(record=True, action="always") as caught:
            try:
                with np.errstate(all="warn", under="ignore"):
                    yield
            except (Exception, SystemExit) as error:
                self.last_traceback = traceback.format_exc()
                self.fail(statistics, row, f"{type(error).__name__}: {error}")
        # Another thread's unclosed socket is no fault of this replication.
        own: list[Any] = [each for each in caught if each.category is not ResourceWarning]
        for statistic in statistics if own else ():
            note = _storable(f"{own[0].category.__name__}: {own[0].message}")
            self.results[statistic].messages.setdefault(self._first + int(row), note)


def _storable(message: str) -> str:
    printable = "".join(c if c.isprintable() else " " for c in message[: 4 * _LONGEST_MESSAGE])
    return " ".join(printable.split())[:_LONGEST_MESSAGE]
