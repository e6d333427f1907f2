"""Which labels a table or a plot must show, beyond those that the user placed."""

from collections.abc import Iterable, Sequence

import pandas as pd
import xarray as xr

from pipeline._results.analysis.selection import coordinate_name
from pipeline._store.layout import DIMENSIONS
from resamplers import InputError
from resamplers._engine import as_text, brief

_HEADINGS = {"method_name": "method", "dgp": "DGP"}


def heading(key: str) -> str:
    return _HEADINGS.get(key, key)


def text(value: object) -> str:
    return "" if value is None or value != value else as_text(value)


def key_names(data: xr.Dataset, given: str | Sequence[str]) -> list[str]:
    keys = list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    if not all(isinstance(key, str) for key in keys):
        raise InputError(
            f"name dimensions or parameters here, not {brief(given)}. To select by a DGP's parameter that has the "
            "name of an argument, put dgp_ before it."
        )
    return [key if key == "measure" else coordinate_name(data, key) for key in map(str, keys)]


def unplaced_keys(frame: pd.DataFrame, data: xr.Dataset, placed: Sequence[str], series: Sequence[str]) -> list[str]:
    """Those that vary, unless each of the `series` has just one value of them.

    Where some of a dimension's parameters are placed, its other parameters stand in for its label.
    """
    keys: list[str] = []
    for dim in (
        dim for dim in dict.fromkeys((*DIMENSIONS, *map(str, data.dims))) if dim in frame and dim not in placed
    ):
        parameters = [
            str(name)
            for name, each in data.coords.variables.items()
            if each.dims == (dim,) and name != dim and name in frame
        ]
        parameters.sort(key=lambda name: not name.endswith("_kind"))
        used = [name for name in parameters if name in placed]
        if not used:
            keys += [dim] * _varies(frame, dim, series)
            continue
        rest: list[str] = []
        for name in (*(name for name in parameters if name not in used), dim):
            if _varies(frame, name, [*used, *rest]):
                rest.append(name)
        keys += rest
    return keys


def shared_labels(frame: pd.DataFrame, shown: Sequence[str]) -> dict[str, object]:
    """The labels that every entry has, for a caption."""
    single = (dim for dim in DIMENSIONS if dim in frame and dim not in shown and frame[dim].nunique() == 1)
    return {dim: frame[dim].dropna().iloc[0] for dim in single}


def _varies(frame: pd.DataFrame, key: str, given: Sequence[str]) -> bool:
    known = frame if key not in DIMENSIONS else frame[frame[key].notna()]
    groups = len(known[list(given)].drop_duplicates()) if given else 1
    return len(known[[*given, key]].drop_duplicates()) > groups
