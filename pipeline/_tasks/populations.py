"""Simulate what formulas do not give: true values, and sampling distributions."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from pipeline._processes.base import DrivenProcess, Process
from pipeline._store.layout import TruthSource
from pipeline._store.ledger import SlotContents
from pipeline._store.origins import Streams
from pipeline._tasks.cell_spec import CellSpec
from pipeline._tasks.outcome import Indivisible
from pipeline._tasks.replications import Replications
from resamplers import EstimateOnly
from resamplers._engine import Key, Statistic, Vector, key_of

LONG_SERIES, LONG_LENGTH = 64, 2**16
_RUN = 2**16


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

    def compute(self) -> dict[str, Any]:
        values = _estimates(self.seed, self.streams, self.process, LONG_LENGTH, self.statistic, LONG_SERIES)
        if len(values) < LONG_SERIES / 2:
            return self.failure("")
        error = values.std(ddof=1) / math.sqrt(len(values))
        return {"truth": values.mean(), "truth_mcse": error, "truth_source": TruthSource.SIMULATED}

    def failure(self, reason: str) -> dict[str, Any]:
        return {"truth": math.nan, "truth_mcse": math.nan, "truth_source": TruthSource.NONE}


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
