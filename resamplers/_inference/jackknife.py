"""The acceleration of a BCa interval."""

import numpy as np

from resamplers._core.compiler import Vector
from resamplers._core.sample import Sample
from resamplers._statistics.base import Statistic

_LONGEST_PLAIN = 5000
_GROUPS = 200
_BATCH_VALUES = 2**22


def acceleration(statistic: Statistic, sample: Sample) -> Vector:
    """From the leave-one-out jackknife; a long series leaves out one of 200 groups instead."""
    n = sample.n
    size = 1 if n <= _LONGEST_PLAIN else n // _GROUPS
    starts, kept = np.arange(0, n - size + 1, size), np.arange(n - size)
    batches = np.array_split(starts, min(len(starts), -(-len(starts) * sample.data[0].size // _BATCH_VALUES)))
    result = np.empty(len(sample))
    for row, series in enumerate(sample.data):
        shortened = (series[kept + size * (kept >= batch[:, None])] for batch in batches)
        values = np.concatenate([statistic.evaluate(Sample.of(each, sample.columns))[0] for each in shortened])
        values = values[np.isfinite(values)]
        influence = values.mean() - values if len(values) else values
        if influence.any():
            influence /= np.abs(influence).max()
        squares = influence * influence
        result[row] = (squares * influence).sum() / (6 * squares.sum() * np.sqrt(squares.sum())) if squares.any() else 0
    return result
