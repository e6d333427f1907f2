"""Lay a summary out as a table."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from pipeline._results.analysis.keys import key_names, unplaced_keys
from pipeline._results.analysis.selection import select
from pipeline._results.analysis.summary import ResultsLike, diagnostics_in
from pipeline._results.analysis.tidy import as_summary, long_frame, measures_in
from pipeline._results.analysis.vectors import one_row_each
from pipeline._results.tables.pivot import Pivot
from pipeline._results.tables.table import Table
from pipeline._store.layout import SLOT
from resamplers import InputError

USUAL = (
    "bias",
    "empirical_se",
    "coverage",
    "joint_coverage",
    "length",
    "rejection",
    "size_adjusted_power",
    "root_quantile",
)


def table(
    summary: ResultsLike,
    measures: str | Sequence[str] | None = None,
    *,
    rows: str | Sequence[str] = (),
    columns: str | Sequence[str] = (),
    **selection: Any,
) -> Table:
    """A table of measures, each with its Monte Carlo error and with digits to suit it.

    Args:
        summary: What `summarize` or `contrast` returns; or results, which are summarised first.
        measures: By default the usual ones that have values.
        rows: Dimensions or parameters. Whatever else varies is added to them.
        columns: Likewise; `measure` is one too, and is a column unless it is among the rows.
        **selection: Passed to `select`.
    """
    names = [measures] if isinstance(measures, str) else measures
    data = select(as_summary(summary, names), **selection)
    frame = one_row_each(_entries(data, names))
    across, down = key_names(data, columns), key_names(data, rows)
    if len({*across, *down}) < len(across) + len(down):
        raise InputError("a key is named twice among the rows and columns. Keep one of them.")
    if "measure" not in (*across, *down) and (not across or frame.measure.nunique() > 1):
        across.insert(0, "measure")
    for key in (key for key in (*across, *down) if key not in frame):
        frame[key] = np.nan
    if "probability" in frame and "probability" not in (*across, *down):
        across.append("probability")
    down += unplaced_keys(frame, data, [*across, *down], [key for key in across if key != "measure"])
    frame = _spread_over_rows(frame, [key for key in down if key in ("interval", "level", "probability")])
    pivot = Pivot(frame, data, down, across)
    return Table(pivot.layout(), pivot.numbers())


def usual_measures(summary: xr.Dataset) -> list[str]:
    present = [name for name in measures_in(summary) if summary[f"{name}_count"].any()]
    usual = [name for name in USUAL if name in present]
    return (
        usual + [name for name in diagnostics_in(summary) if name in present]
        if usual
        else present or measures_in(summary)[:1]
    )


def require_values(summary: xr.Dataset, name: str) -> None:
    if not summary[f"{name}_count"].any():
        if "replications" in summary and not summary.replications.any():
            raise InputError(
                "no replication here has succeeded yet. `bootsweep status` shows the progress and the failures."
            )
        raise InputError(
            f"{name} has no value here: the cells lack a true value (see `truth`), or the results that it needs."
        )


def _entries(data: xr.Dataset, names: Sequence[str] | None) -> pd.DataFrame:
    """Entries that have data, and a gap for each planned cell that has none."""
    for name in names or usual_measures(data)[:1]:
        require_values(data, name)
    frame = long_frame(data, names or usual_measures(data))
    slots = [dim for dim in SLOT if dim in frame]
    known = frame["count"] > 0
    empty = ~known.groupby([frame[dim] for dim in slots], dropna=False).transform("any") if slots else ~known
    return frame[known | (empty & ~frame.duplicated([*slots, "measure"]))].copy()


def _spread_over_rows(frame: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    """Repeat a measure that has no interval, say, on each of its cell's interval rows."""
    slots = [dim for dim in SLOT if dim in frame]
    for group in ([key for key in keys if key != "probability"], [key for key in keys if key == "probability"]):
        if group:
            lacks = frame[group].isna().all(axis=1)
            places = frame.loc[~lacks, [*slots, *group]].drop_duplicates()
            bare = frame[lacks].drop(columns=group)
            spread = bare.merge(places, on=slots, how="left") if slots else bare.merge(places, how="cross")
            frame = pd.concat([spread, frame[~lacks]], ignore_index=True)
    return frame
