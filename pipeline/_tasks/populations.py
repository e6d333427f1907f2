"""Simulate what formulas do not give: true values, and sampling distributions."""

import math
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from pipeline._processes.base import DrivenProcess, Process
from pipeline._store.layout import TruthSource
from pipeline._store.ledger import SlotContents
from pipeline._store.origins import Streams
from pipeline._tasks.cell_spec import CellSpec
from pipeline._tasks.global_generators import calling_users_code, seed_global_generators
from pipeline._tasks.outcome import Indivisible
from pipeline._tasks.replications import Replications
from pipeline._tasks.thread_warnings import catching_warnings
from pipeline._user.kinds import UserErrors
from resamplers import EstimateOnly
from resamplers._engine import Key, Statistic, Vector, child_keys, generator, key_of

LONG_SERIES, LONG_LENGTH = 64, 2**16
_RUN = 2**16
_CALLS = 1024
_NEGLIGIBLE = {1: 0.05, 2: 0.15}
"""Differences in a first and a second moment, in the errors' units, that a short series' start or rounding explains."""


@dataclass(frozen=True)
class _PopulationSpec(CellSpec):
    """On streams of its own, so that its error is independent of the cells' errors."""

    @property
    def series_key(self) -> Key:
        return key_of("population", self.seed, self.process_in_keys, self.n)


def _estimates(seed: int, streams: Streams, process: Process, n: int, statistic: Statistic, count: int) -> Vector:
    method = EstimateOnly()
    contents = SlotContents(0, tuple(method.outputs(statistic)), (), (), ())
    cell = _PopulationSpec(seed, process, n, method, (statistic,), (contents,), streams=streams)
    runs = (Replications(cell, range(first, min(first + _RUN, count))) for first in range(0, count, _RUN))
    values = np.concatenate([run.compute()[0].values["estimate"] for run in runs])
    return np.asarray(values[np.isfinite(values)])


@dataclass(frozen=True)
class LongRunTruth(Indivisible):
    """The statistic's mean over 64 series of 65,536 values."""

    seed: int
    streams: Streams
    process: DrivenProcess
    statistic: Statistic
    lengths: tuple[int, ...]
    """The study's, for which it is to stand."""

    def compute(self) -> dict[str, Any]:
        if self._depends_on_length():
            return self.failure("")
        values = _estimates(self.seed, self.streams, self.process, LONG_LENGTH, self.statistic, LONG_SERIES)
        if len(values) < LONG_SERIES / 2:
            return self.failure("")
        error = values.std(ddof=1) / math.sqrt(len(values))
        return {"truth": values.mean(), "truth_mcse": error, "truth_source": TruthSource.SIMULATED}

    def failure(self, reason: str) -> dict[str, Any]:
        return {"truth": math.nan, "truth_mcse": math.nan, "truth_source": TruthSource.NONE}

    def _depends_on_length(self) -> bool:
        """Whether the user's errors have another mean or variance in long series, as with a break at a fixed date."""
        errors = getattr(self.process, "errors", None)
        if not isinstance(errors, UserErrors):
            return False
        # A slope or a correlation does not move with the errors' scale.
        powers = (1, 2) if self.statistic.units or self.statistic.in_data_units else (1,)

        def compare() -> bool:
            with catching_warnings(), np.errstate(all="ignore"), suppress(Exception):  # then so will the simulation
                long = _error_moments(errors, LONG_LENGTH, 4)
                ends = {min(self.lengths), max(self.lengths)}
                return any(_differ(_error_moments(errors, n, _CALLS), long, power) for n in ends for power in powers)
            return False

        return calling_users_code([errors.function], compare)


def _error_moments(errors: UserErrors, n: int, calls: int) -> dict[int, Vector]:
    """The first and second moments of stretches of errors: of each call, or of sixteenths of a long one."""
    rows = []
    for key in child_keys(key_of("errors", n), range(max(min(calls, 2**22 // n), 4))):
        seed_global_generators(key)
        made = errors.made(generator(key), n)
        rows += np.array_split(made, 16) if n >= LONG_LENGTH else [made]
    return {power: np.array([np.mean(row**power) for row in rows]) for power in (1, 2)}


def _differ(first: dict[int, Vector], second: dict[int, Vector], power: int) -> bool:
    """By more than six standard errors, and by more than is negligible."""
    gap = abs(first[power].mean() - second[power].mean())
    error = math.sqrt(sum(each[power].var(ddof=1) / len(each[power]) for each in (first, second)))
    return bool(gap > 6 * error and gap > _NEGLIGIBLE[power] * second[2].mean() ** (power / 2))


@dataclass(frozen=True)
class SamplingDistribution(Indivisible):
    seed: int
    streams: Streams
    process: Process
    n: int
    statistic: Statistic
    replications: int
    probabilities: tuple[float, ...]

    def compute(self) -> dict[str, Any]:
        values = _estimates(self.seed, self.streams, self.process, self.n, self.statistic, self.replications)
        if len(values) < 2:
            return self.failure("")
        # A quantile's error, from the order statistics two binomial errors to either side.
        p = np.array(self.probabilities)
        reach = 2 * np.sqrt(p * (1 - p) / len(values))
        around = np.clip([p - reach, p, p + reach], 0, 1)
        low, quantiles, high = np.quantile(values, around, method="weibull") if len(p) else around
        return {
            "sampling_mean": values.mean(),
            "sampling_sd": values.std(ddof=1),
            "sampling_quantile": quantiles,
            "sampling_quantile_mcse": (high - low) / 4,
            "sampling_count": len(values),
            "sampling_replications": self.replications,
        }

    def failure(self, reason: str) -> dict[str, Any]:
        return {"sampling_count": 0, "sampling_replications": self.replications}
