"""The median length of intervals, which a few wild ones do not move."""

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from pipeline._results.analysis.cell_groups import BLOCK_VALUES, CellGroup
from pipeline._results.analysis.measures import reported

NAME = "median_length"
_REACH = 2
"""The error comes from the order statistics so many binomial errors to either side."""


def median_length(group: CellGroup) -> xr.Dataset:
    """It needs all of a cell's replications at once, so a long store is read one statistic at a time."""
    bounds = group.results.lower
    dims = [dim for dim in ("dgp", "n", "statistic", "interval", "level") if bounds.sizes.get(dim, 1) > 1]
    if dims and bounds.size > 8 * BLOCK_VALUES:
        parts = (group.part({dims[0]: [at]}) for at in range(bounds.sizes[dims[0]]))
        return xr.concat(list(map(median_length, parts)), dims[0], coords="minimal", compat="override", join="exact")
    lengths = xr.concat([block.upper - block.lower for block in group.blocks()], "replication")
    found = xr.apply_ufunc(_median, lengths, input_core_dims=[["replication"]], output_core_dims=[[]] * 3)
    return xr.Dataset(reported(NAME, *found))


def _median(values: NDArray[np.float64]) -> tuple[NDArray[np.float64], ...]:
    ordered, count = np.sort(values, axis=-1), (values == values).sum(axis=-1)

    def at(rank: NDArray[np.float64]) -> NDArray[np.float64]:
        rank = np.clip(rank, 0, np.maximum(count - 1, 0))
        low, high = (
            np.take_along_axis(ordered, np.asarray(side(rank), dtype=np.int64)[..., None], axis=-1)[..., 0]
            for side in (np.floor, np.ceil)
        )
        return np.where(low == high, low, low + rank % 1 * (high - low))

    middle, reach = (count - 1) / 2, _REACH * np.sqrt(count) / 2
    error = (at(middle + reach) - at(middle - reach)) / (2 * _REACH)
    return at(middle), np.where(count > 1, error, np.nan), count
