"""Measures of a vector statistic as a whole. Each of its elements shows the vector's value."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from pipeline._store.layout import DIMENSIONS, VECTOR, Status

Vectors = tuple[str, ...]
"""For each statistic, the label of the vector that it is an element of, or ""."""
OF_VECTORS = ("joint_coverage", "relative_length")


def vectors_in(results: xr.Dataset) -> Vectors:
    return tuple(map(str, np.atleast_1d(results[VECTOR].values))) if VECTOR in results.coords else ()


def over_vectors(
    values: xr.DataArray, status: xr.DataArray, vectors: Vectors, combine: Callable[..., Any]
) -> xr.DataArray:
    """Of the elements that a cell has. NaN if one of them lacks a value, and for other statistics."""
    if "statistic" not in values.dims:
        return values.where(bool(vectors[0]))
    values = values.transpose("statistic", ...)
    planned = (status != Status.NOT_PLANNED).broadcast_like(values).transpose(*values.dims).values
    found, names = np.full(values.shape, np.nan), np.array(vectors)
    for name in set(vectors) - {""}:
        own = names == name
        found[own] = np.where(planned[own], combine(values.values[own], planned[own]), np.nan)
    return values.copy(data=found)


def all_of(values: Any, planned: Any) -> Any:
    return values.prod(axis=0, where=planned)


def total_of(values: Any, planned: Any) -> Any:
    return values.sum(axis=0, where=planned)


def one_row_each(entries: pd.DataFrame) -> pd.DataFrame:
    """Of a long frame that has only such measures: each vector in place of its elements."""
    if VECTOR not in entries or "statistic" not in entries or not entries.measure.isin(OF_VECTORS).all():
        return entries
    entries = entries[entries[VECTOR] != ""].assign(statistic=lambda kept: kept[VECTOR])
    return entries.drop_duplicates([key for key in (*DIMENSIONS, "measure") if key in entries])
