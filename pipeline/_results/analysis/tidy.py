"""A summary as a long table."""

import os
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from pipeline._results.analysis.selection import making_room
from pipeline._results.analysis.summary import COUNTS, NAMES, ResultsLike, diagnostics_in, summarize
from pipeline._store.layout import DIMENSIONS
from resamplers import InputError
from resamplers._engine import unknown

_FIGURES = ("measure", "value", "mcse", "count", "nominal", *COUNTS)
_OPEN_ON = {"miss_below": "upper_t", "miss_above": "lower_t"}
"""For each side, the one-sided interval that cannot miss on it."""


def tidy(summary: ResultsLike, csv: str | os.PathLike[str] | None = None) -> pd.DataFrame:
    """A row for each measure of each planned cell: labels, parameters, value, mcse and count.

    Results are summarised first. With `csv`, the table is also written to that file, with any
    label that a spreadsheet would run as a formula marked as text.
    """
    frame = long_frame(as_summary(summary))
    if csv is not None:
        to_csv(frame, csv)
    return frame


def to_csv(frame: pd.DataFrame, path: str | os.PathLike[str] | None = None) -> str:
    safe = frame.map(spreadsheet_text).rename(columns=spreadsheet_text)
    return safe.to_csv(path, index=False, lineterminator="\n") or ""


def spreadsheet_text(value: object) -> object:
    formula = isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@")) and not _is_number(value)
    return f"'{value}" if formula else value


def as_summary(data: ResultsLike, measures: Sequence[str] | None = None) -> xr.Dataset:
    """A summary, or that of results, in which no parameter has the name of a column of `long_frame`."""
    if isinstance(data, xr.DataArray):
        raise InputError("pass the whole summary, not one of its variables: the errors and counts are needed too.")
    if not isinstance(data, xr.Dataset) or "replication" in data.dims:
        data = summarize(data, measures)
    for name in measures or ():
        if name not in measures_in(data):
            raise InputError(unknown("measure", name, measures_in(data)))
    return making_room(data, _FIGURES)


def measures_in(summary: xr.Dataset) -> list[str]:
    return [name for name in NAMES if name in summary.data_vars] + diagnostics_in(summary)


def long_frame(summary: xr.Dataset, measures: Sequence[str] | None = None, more: Sequence[str] = ()) -> pd.DataFrame:
    """`more` are variables of the summary to keep as columns."""
    names = measures_in(summary) if measures is None else measures
    if not names:
        raise InputError("there is no measure here. Pass results, or what `summarize` returns.")
    summary = making_room(summary, _FIGURES)
    tallies = {name: summary[name] for name in COUNTS if name in summary}
    planned = xr.DataArray(sum(tallies.values()) > 0 if tallies else True)
    frames = []
    for name in names:
        columns = {"value": summary[name], "mcse": summary[f"{name}_mcse"], "count": summary[f"{name}_count"]}
        if set(planned.dims) <= set(summary[name].dims):
            columns |= tallies | {each: summary[each] for each in more} | {"is planned": planned}
        else:
            columns["is planned"] = columns["count"] > 0
        part = xr.Dataset(columns).expand_dims("one row")
        frame = part.to_dataframe(
            [dim for dim in dict.fromkeys((*DIMENSIONS, *part.dims)) if dim in part.dims]
        ).reset_index()
        frames.append(frame[frame.pop("is planned")].drop(columns="one row").assign(measure=name))
    frame = pd.concat(frames, ignore_index=True)
    frame["nominal"] = _nominal(frame, summary.attrs)
    labels, figures = ([name for name in listed if name in frame] for listed in (DIMENSIONS, _FIGURES))
    return frame[[*labels, *(name for name in frame if name not in (*labels, *figures)), *figures]]


def _nominal(frame: pd.DataFrame, attributes: dict[Any, Any]) -> pd.Series:
    """What a method that kept its promise would score; NaN for measures that promise nothing."""
    if "minus" in attributes:
        return pd.Series(0.0, frame.index)
    level = frame.get("level", pd.Series(np.nan, frame.index))
    interval = frame.get("interval", pd.Series("", frame.index))
    nominal = level.where(frame.measure.isin(["coverage", "joint_coverage", "bias_eliminated_coverage"]))
    nominal[frame.measure == "rejection"] = attributes.get("size", np.nan)
    for side, unable in _OPEN_ON.items():
        share = np.select([interval == unable, interval.isin(_OPEN_ON.values())], [0.0, 1.0], 0.5)
        nominal = nominal.mask(frame.measure == side, (1 - level) * share)
    return nominal.round(12)


def _is_number(text: str) -> bool:
    try:
        float(text)
    except ValueError:
        return False
    return True
