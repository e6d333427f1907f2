"""A store as xarray and pandas objects."""

import pandas as pd
import xarray as xr

from pipeline._errors import damaged
from pipeline._store.audit import missing_chunks
from pipeline._store.layout import CELL
from pipeline._store.ledger import APART
from pipeline._store.location import StoreLike
from pipeline._store.notes import STORED, notes_of, to_attribute
from pipeline._store.state import messages
from pipeline._store.store import Store


def open_results(store: StoreLike) -> xr.Dataset:
    """Open a store lazily, with n, levels and probabilities in ascending order.

    It may be unfinished or in use. A chunk missing under finished work is an error here, where
    plain `xarray.open_zarr` would read it as NaN.
    """
    opened = Store(store)
    if missing := missing_chunks(opened, opened.location.listing()):
        raise damaged(opened.location, missing[0])
    try:
        results: xr.Dataset = xr.open_zarr(opened.location.zarr_store(), consolidated=True, chunks=None)
        results = results.assign_coords({name: _in_memory(each.variable) for name, each in results.coords.items()})
    except (ValueError, RuntimeError) as error:
        raise damaged(opened.location, str(error).split(".")[0]) from None
    # From the ledger, since a folder may have another name or, from release 1.0, be shared with `n`.
    results = results.reset_coords(drop=True).assign_coords(
        {dim: opened.ledger.labels[dim] for dim in ("n", "level", "probability") if dim in results.dims}
        | opened.ledger.coordinates
    )
    results = results.assign(
        {name: each.variable.chunk(each.encoding["preferred_chunks"]) for name, each in results.items()}
    )
    for dim in ("n", "level", "probability"):
        if dim in results.dims and not results.indexes[dim].is_monotonic_increasing:
            results = results.sortby(dim)
    results.attrs = {
        key: each for key, each in results.attrs.items() if key not in ("ledger", "merged_from", *APART, STORED)
    }
    results.attrs |= to_attribute(notes_of(opened), opened.ledger)
    results.encoding["source"] = str(opened.location)
    return results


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
