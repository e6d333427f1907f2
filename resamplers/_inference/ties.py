"""Draws from a series with repeated values, which pile up on atoms and tie with its statistic."""

import math

import numpy as np

from resamplers._core.compiler import Matrix, Vector

ROUNDING = 1e-9
"""Numbers that differ by less than this share of their spread are equal but for rounding."""
_HEAVY_ATOM = 0.05


def tolerance(estimate: Vector, spread: Vector) -> Vector:
    """How far rounding can move a value of the statistic."""
    return ROUNDING * np.nan_to_num(spread) + 16 * np.finfo(float).eps * np.abs(estimate)


def centre_on_atoms(ordered: Matrix, count: Vector, estimate: Vector, mean: Vector, slack: Vector) -> Vector:
    """`mean`, unless one value has a twentieth of the draws: a shift by the mean would then move bounds off it.

    Such draws are centred at the estimate if that lies between their quartiles, and else at their median.
    """
    run = max(2, math.floor(_HEAVY_ATOM * ordered.shape[1]))
    has_atom = (ordered[:, run:] - ordered[:, :-run] <= slack[:, None]).any(axis=1)
    places = (np.maximum(count - 1, 0)[:, None] * [0.25, 0.5, 0.75]).round().astype(np.int64)
    low, median, high = np.take_along_axis(ordered, places, axis=1).T
    typical = (low - slack <= estimate) & (estimate <= high + slack)
    return np.where(has_atom, np.where(typical, estimate, median), mean)
