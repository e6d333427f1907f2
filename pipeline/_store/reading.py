"""A store as xarray and pandas objects."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from xarray.backends import BackendArray
from xarray.core import indexing

from pipeline._errors import damaged
from pipeline._store.audit import missing_chunks
from pipeline._store.chunks import ChunkedArray
from pipeline._store.layout import CELL
from pipeline._store.ledger import APART
from pipeline._store.location import StoreLike
from pipeline._store.notes import STORED, notes_of, to_attribute
from pipeline._store.state import messages
from pipeline._store.store import Store

_SHORTCUT = "bootsweep_shortcut"
"""The attribute of a Dask array from `open_results` that holds its `_Shortcut`."""


class _Shortcut(NamedTuple):
    """The same values as a Dask array's, read straight from the chunks.

    Selection, arithmetic and copying make another array, which has no shortcut. Assignment to elements keeps the
    array, but Dask then gives it another name.
    """

    dask_name: str
    variable: xr.Variable


def open_results(store: StoreLike) -> xr.Dataset:
    """Open a store lazily, with n, levels and probabilities in ascending order.

    It may be unfinished or in use. A chunk missing under finished work is an error here, where
    plain `xarray.open_zarr` would read it as NaN.
    """
    results, direct = _opened(store)
    chunked = {
        name: each.chunk(each.encoding["preferred_chunks"]) for name, each in results.data_vars.variables.items()
    }
    results = _sorted(results.assign(chunked))
    for name, variable in _sorted(direct).data_vars.variables.items():
        array = results.variables[name].data
        setattr(array, _SHORTCUT, _Shortcut(array.name, variable))
    return results


def stored_results(store: StoreLike | Store) -> xr.Dataset:
    """The same, but read straight from the chunks when values are asked for, which spares Dask's work on each."""
    return _sorted(_opened(store)[1])


def without_dask(results: xr.Dataset) -> xr.Dataset:
    """With each variable that is still as `open_results` gave it read as `stored_results` would."""
    direct = {}
    for name, variable in results.data_vars.variables.items():
        shortcut = getattr(variable.data, _SHORTCUT, None) if variable.chunks else None
        if shortcut and shortcut.dask_name == variable.data.name and shortcut.variable.dims == variable.dims:
            direct[name] = shortcut.variable
    return results.assign(direct) if direct else results


class _Chunks(BackendArray):
    def __init__(self, array: ChunkedArray, dtype: np.dtype) -> None:
        self._array, self.shape, self.dtype = array, array.shape, dtype

    def __getitem__(self, key: Any) -> Any:
        return indexing.explicit_indexing_adapter(key, self.shape, indexing.IndexingSupport.BASIC, self._read)

    def _read(self, key: tuple[Any, ...]) -> np.ndarray:
        spans = [range(size)[each] for each, size in zip(key, self.shape, strict=True)]
        region = [slice(each.start, each.stop) if isinstance(each, range) else slice(each, each + 1) for each in spans]
        steps = tuple(slice(None, None, each.step) if isinstance(each, range) else 0 for each in spans)
        return self._array.read(tuple(region))[(*steps, ...)]


def _sorted(results: xr.Dataset) -> xr.Dataset:
    for dim in ("n", "level", "probability"):
        if dim in results.dims and not results.indexes[dim].is_monotonic_increasing:
            results = results.sortby(dim)
    return results


def _opened(store: StoreLike | Store) -> tuple[xr.Dataset, xr.Dataset]:
    """Through zarr, and through our own reader of chunks."""
    opened = store if isinstance(store, Store) else Store(store)
    if missing := missing_chunks(opened, opened.location.listing()):
        raise damaged(opened.location, missing[0])
    try:
        results: xr.Dataset = xr.open_zarr(opened.location.zarr_store(), consolidated=True, chunks=None)
        results = results.assign_coords({name: _in_memory(each) for name, each in results.coords.variables.items()})
    except (ValueError, RuntimeError) as error:
        raise damaged(opened.location, str(error).split(".")[0]) from None
    # From the ledger, since a folder may have another name or, from release 1.0, be shared with `n`.
    results = results.reset_coords(drop=True).assign_coords(
        {dim: opened.ledger.labels[dim] for dim in ("n", "level", "probability") if dim in results.dims}
        | opened.ledger.coordinates
    )
    results.attrs = {
        key: each for key, each in results.attrs.items() if key not in ("ledger", "merged_from", *APART, STORED)
    }
    results.attrs |= to_attribute(notes_of(opened), opened.ledger)
    results.encoding["source"] = str(opened.location)
    direct = {}
    for name, each in results.data_vars.variables.items():
        chunks = indexing.LazilyIndexedArray(_Chunks(opened.arrays[str(name)], each.dtype))
        direct[name] = xr.Variable(each.dims, chunks, each.attrs, each.encoding)
    return results, results.assign(direct)


def _in_memory(coordinate: xr.Variable) -> xr.Variable:
    # Text as objects: pandas and netCDF do not know NumPy's newer strings.
    values = coordinate.values
    return xr.Variable(coordinate.dims, values.astype(object) if values.dtype.kind == "T" else values)


def failures(store: StoreLike) -> pd.DataFrame:
    """Every recorded failure and warning: a row for each replication and statistic."""
    opened = Store(store)
    labels = opened.ledger.labels
    rows = [
        (*(labels[dim][at] for dim, at in zip(CELL, cell, strict=True)), labels["statistic"][statistic], *rest)
        for cell, statistic, *rest in messages(opened)
    ]
    return pd.DataFrame(rows, columns=[*CELL, "statistic", "replication", "failed", "message"])
