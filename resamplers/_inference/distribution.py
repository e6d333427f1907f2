"""A statistic's bootstrap distribution, and the intervals and p-values that follow from it."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Annotated, Any

import numpy as np
from numba.core import types
from numpy.typing import NDArray

from resamplers._core.compiler import Kernel, Matrix, Vector
from resamplers._core.lanes import LANES, magnitude, reals, tile_of, total, where
from resamplers._inference.results import INTERVALS, Bounds, Estimates, Flags, fewest_draws, opened

UNDEFINED_SHARE = 0.1
"""A replication has failed if more than this share of its draws is undefined."""

_Rows = Annotated[Matrix, types.float64[:, :]]


@dataclass(kw_only=True)
class Distribution(Estimates):
    draws: Matrix
    """A row for each replication; NaN where a draw is undefined."""
    draw_errors: Matrix | None
    true_value: Vector | None
    """The statistic's value in the bootstrap world; None if the mean of the draws stands for it."""
    world_faults: list[tuple[Flags, str]]
    acceleration: Callable[[], Vector]

    def __post_init__(self) -> None:
        moments = np.empty((3, len(self.draws)))
        _moments(self.draws, moments)
        self.count, self.mean, self.sd = moments
        self.centre = self.mean if self.true_value is None else self.true_value

    def faults(self) -> list[tuple[Flags, str]]:
        too_few = self.count < (1 - UNDEFINED_SHARE) * self.draws.shape[1]
        return [
            *super().faults(),
            *self.world_faults,
            (too_few, f"more than {UNDEFINED_SHARE:.0%} of the draws are undefined"),
            (~np.isfinite(self.centre), "the fitted AR is explosive, so the statistic has no true value under it"),
        ]

    def summaries(self, probabilities: tuple[float, ...]) -> dict[str, NDArray[Any]]:
        named = {"boot_mean": self.mean, "boot_sd": self.sd, "undefined_draws": self.draws.shape[1] - self.count}
        if probabilities:
            named["boot_quantile"] = np.stack([self._quantile(self._ordered, each) for each in probabilities])
        return super().summaries(probabilities) | named

    def interval(self, name: str, level: float) -> Bounds:
        kind, tail = INTERVALS[name], INTERVALS[name].tail(level)
        if name == "normal":
            return self.gaussian_bounds(kind, level, self.sd)
        if name == "bca":
            return self._bca(tail)
        if kind.symmetric:
            margin = self._margin(self._quantile(self._ordered_sizes, level))
            return self.estimate - margin, self.estimate + margin
        ordered = self._ordered_ratios if kind.studentised else self._ordered
        low, high = self._quantile(ordered, tail), self._quantile(ordered, 1 - tail)
        if kind.studentised:
            return opened(kind, self.estimate - self._margin(high), self.estimate - self._margin(low))
        if name == "basic":
            return self.estimate - (high - self.centre), self.estimate - (low - self.centre)
        return low + (self.estimate - self.centre), high + (self.estimate - self.centre)

    def p_value(self) -> Vector:
        if self.statistic.null:
            observed = self.estimate[:, None]
            extreme = self.draws >= observed if self.statistic.upper_tail else self.draws <= observed
        elif self.std_error is None:
            extreme = np.abs(self.draws - self.centre[:, None]) >= self.distance_from_null()[:, None]
        else:
            distance = self.distance_from_null()
            extreme = np.abs(self._ratios) >= np.where(distance == 0, 0.0, distance / self.std_error)[:, None]
        return np.asarray((1 + extreme.sum(axis=1, dtype=np.int32)) / (1 + self.count))

    @cached_property
    def _ordered(self) -> Matrix:
        return np.sort(self.draws, axis=1)

    @cached_property
    def _ratios(self) -> Matrix:
        ratios = np.empty(self.draws.shape)
        _studentise(self.draws, self.draw_errors, np.ascontiguousarray(self.centre), ratios)
        return ratios

    @cached_property
    def _ordered_ratios(self) -> Matrix:
        return np.sort(self._ratios, axis=1)

    @cached_property
    def _ordered_sizes(self) -> Matrix:
        sizes = np.abs(self._ratios)
        sizes.sort(axis=1)
        return sizes

    def _margin(self, ratio: Vector) -> Vector:
        assert self.std_error is not None
        return np.where(np.isinf(ratio), ratio, ratio * self.std_error)

    def _quantile(self, ordered: Matrix, probability: float | Vector) -> Vector:
        """The order statistic at (count + 1) probability, interpolated. Undefined draws sort last."""
        if isinstance(probability, float) and ordered.shape[1] < fewest_draws(probability):
            return np.full(len(ordered), np.nan)
        last = np.maximum(self.count - 1, 0)
        position = np.clip(np.round((self.count + 1) * probability - 1, 9), 0, last)
        below, rows = position.astype(np.int64), np.arange(len(ordered))
        low, high = ordered[rows, below], ordered[rows, np.ceil(position).astype(np.int64)]
        return np.where((low == high) | np.isinf(low), low, low + (position - below) * (high - low))

    def _bca(self, tail: float) -> Bounds:
        from scipy.special import ndtr, ndtri

        estimate, acceleration = self.estimate[:, None], self.acceleration()
        rank = ((self.draws < estimate).sum(axis=1) + (self.draws <= estimate).sum(axis=1)) / 2
        bias = ndtri(np.clip(rank, 0.5, self.count - 0.5) / self.count)

        def bound(probability: float) -> Vector:
            z = bias + ndtri(probability)
            adjusted = ndtr(bias + z / np.maximum(1 - acceleration * z, 0.0))
            return np.where(np.isnan(adjusted), np.nan, self._quantile(self._ordered, np.nan_to_num(adjusted)))

        return bound(tail), bound(1 - tail)


@Kernel
def _moments(draws: _Rows, out: Matrix) -> None:
    """Count, mean and standard deviation of the finite draws. The others become NaN."""
    size = draws.shape[1]
    whole = size // LANES
    for r in range(len(draws)):
        row, tile = draws[r], tile_of(draws[r])
        counts = sums = squares = reals(0.0)
        # Sums about a draw are exact for a constant row.
        origin = row[0] if math.isfinite(row[0]) else 0.0
        for step in range(whole):
            finite = magnitude(tile[step]) < math.inf
            tile[step] = where(finite, tile[step], math.nan)
            counts += where(finite, reals(1.0), 0.0)
            sums += where(finite, tile[step] - origin, 0.0)
        count, mean = total(counts), total(sums)
        for b in range(whole * LANES, size):
            if math.isfinite(row[b]):
                count, mean = count + 1, mean + (row[b] - origin)
            else:
                row[b] = math.nan
        mean = origin + mean / count
        for step in range(whole):
            squares += where(tile[step] == tile[step], (tile[step] - mean) * (tile[step] - mean), 0.0)
        spread = total(squares)
        for b in range(whole * LANES, size):
            spread += 0.0 if math.isnan(row[b]) else (row[b] - mean) ** 2
        out[0, r], out[1, r], out[2, r] = count, mean, math.sqrt(spread / (count - 1))


@Kernel
def _studentise(draws: _Rows, errors: _Rows, centre: Vector, ratios: Matrix) -> None:
    """A defined draw without a positive standard error counts as infinitely extreme."""
    for r in range(len(draws)):
        for b in range(draws.shape[1]):
            root, error = draws[r, b] - centre[r], errors[r, b]
            ratios[r, b] = 0.0 if root == 0 else root / (error if error > 0 else 0.0)
