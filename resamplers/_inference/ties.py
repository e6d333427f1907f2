"""Draws that pile up on atoms and tie with the statistic, because the series or the statistic is discrete."""

import math
import sys
from functools import partial

import numpy as np

from resamplers._core.compiler import Matrix, Vector
from resamplers._core.sample import Sample
from resamplers._inference.results import Mask
from resamplers._statistics.base import Statistic

ROUNDING = 1e-9
"""Numbers that differ by less than this share of their spread are equal but for rounding."""
_HEAVY_ATOM = 0.05


def discrete_series(sample: Sample, statistic: Statistic, estimate: Vector, draws: Matrix) -> Mask | None:
    """Which series have many ties, or a statistic that moves in steps, as a count does. None if none has."""
    found = sample.tied
    if statistic.may_move_in_steps:
        tests = [partial(_pile_up, draws), partial(_ignores_a_nudge, sample, statistic, estimate)]
        cheaper, dearer = tests[:: 1 if statistic.reducer_on(sample.n, sample.columns) is None else -1]
        if (suspects := ~found & cheaper()).any():
            found = found | (suspects & dearer())
    return found if found.any() else None


def _pile_up(draws: Matrix) -> Mask:
    return _has_atom(np.sort(draws, axis=1), 0.0)


def _ignores_a_nudge(sample: Sample, statistic: Statistic, estimate: Vector) -> Mask:
    size = np.maximum(1e-7 * sample.scale, 1e-12 * np.abs(sample.location))
    nudge = size[:, None] * np.cos(np.arange(sample.data[0].size)).reshape(sample.data[0].shape)
    nudged, _ = statistic.evaluate(Sample.of(sample.data + nudge, sample.columns))
    return nudged == estimate


def _has_atom(ordered: Matrix, slack: Matrix | float) -> Mask:
    run = max(2, math.floor(_HEAVY_ATOM * ordered.shape[1]))
    return np.asarray((ordered[:, run:] - ordered[:, :-run] <= slack).any(axis=1))


def tolerance(estimate: Vector, spread: Vector) -> Vector:
    """How far rounding can move a value of the statistic."""
    return ROUNDING * np.fmin(np.fmax(spread, 0.0), sys.float_info.max) + 16 * math.ulp(1.0) * np.abs(estimate)


def centre_on_atoms(ordered: Matrix, count: Vector, estimate: Vector, mean: Vector, slack: Vector) -> Vector:
    """`mean`, unless one value has a twentieth of the draws: a shift by the mean would then move bounds off it.

    Such draws are centred at the estimate if that lies between their quartiles, and else at their median.
    """
    places = (np.maximum(count - 1, 0)[:, None] * [0.25, 0.5, 0.75]).round().astype(np.int64)
    low, median, high = np.take_along_axis(ordered, places, axis=1).T
    typical = (low - slack <= estimate) & (estimate <= high + slack)
    return np.where(_has_atom(ordered, slack[:, None]), np.where(typical, estimate, median), mean)
