"""Lay a summary out as a table."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from pipeline._analysis.keys import constant_labels, heading, key_names, text, unplaced_keys
from pipeline._analysis.selection import select
from pipeline._analysis.summary import ResultsLike
from pipeline._analysis.tidy import as_summary, long_frame, measures_in
from pipeline._presentation.table import GAP, MARK, Table
from pipeline._store.layout import DIMENSIONS, SLOT
from resamplers._core.errors import InputError

USUAL = ("bias", "empirical_se", "coverage", "length", "rejection", "size_adjusted_power", "root_quantile")
_CHANCE = 2.576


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
    frame = _entries(data, names)
    across, down = key_names(data, columns), key_names(data, rows)
    if len({*across, *down}) < len(across) + len(down):
        raise InputError("a key is named twice among the rows and columns. Keep one of them.")
    if "measure" not in (*across, *down) and (not across or frame.measure.nunique() > 1):
        across.insert(0, "measure")
    for key in (key for key in (*across, *down) if key not in frame):
        frame[key] = np.nan
    quantiles = ["probability"] * ("probability" in frame and "probability" not in (*across, *down))
    across += quantiles
    down += unplaced_keys(frame, data, [*across, *down], [key for key in across if key != "measure"])
    frame = _spread_over_rows(frame, [key for key in down if key in ("interval", "level", "probability")])
    caption = [] if "measure" in (*across, *down) else [frame.measure.iloc[0]]
    caption += [f"minus that of {data.attrs['minus']}"] if "minus" in data.attrs else []
    caption += ["of boot_mean"] * (data.attrs.get("of") == "boot_mean")
    caption += (
        [f"against {data.attrs['baseline']}"]
        if frame.measure.isin(["efficiency", "precision_gain"]).any() and "baseline" in data.attrs
        else []
    )
    return _pivot(
        frame,
        data,
        down,
        across,
        "; ".join(filter(None, [" ".join(caption), constant_labels(frame, [*across, *down])])),
    )


def usual_measures(summary: xr.Dataset) -> list[str]:
    present = [name for name in measures_in(summary) if summary[f"{name}_count"].any()]
    return [name for name in USUAL if name in present] or present or measures_in(summary)[:1]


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
    for group in (
        [key for key in keys if key != "probability"],
        [key for key in keys if key == "probability"],
    ):
        if group:
            lacks = frame[group].isna().all(axis=1)
            places = frame.loc[~lacks, [*slots, *group]].drop_duplicates()
            bare = frame[lacks].drop(columns=group)
            spread = bare.merge(places, on=slots, how="left") if slots else bare.merge(places, how="cross")
            frame = pd.concat([spread, frame[~lacks]], ignore_index=True)
    return frame


def _pivot(frame: pd.DataFrame, data: xr.Dataset, down: list[str], across: list[str], caption: str) -> Table:
    order = list(dict.fromkeys(frame.measure))
    labels = {key: frame[key].map(text) for key in (*down, *across)}
    ranks = {
        key: {label: at for at, label in enumerate(_in_order(frame, data, key, order))} for key in labels
    }
    frame["row"], frame["column"] = (
        list(zip(*(labels[key] for key in keys), strict=True)) if keys else [()] * len(frame)
        for keys in (down, across)
    )
    rows, columns = (
        sorted(
            set(frame[side]),
            key=lambda own, keys=keys: [
                ranks[key].get(label, -1) for key, label in zip(keys, own, strict=True)
            ],
        )
        for side, keys in (("row", down), ("column", across))
    )
    frame["figure"] = ""
    for _, part in frame.groupby(["column", "measure"]):
        frame.loc[part.index, "figure"] = _figures(part, "minus" in data.attrs)
    entries = {(each["row"], each["column"]): each for each in frame.to_dict("records")}
    tallies = _tallies(frame, rows)
    body = [
        [
            *row,
            *(entries.get((row, column), {}).get("figure", GAP) for column in columns),
            *(each[at] for each in tallies.values()),
        ]
        for at, row in enumerate(rows)
    ]
    depth = max(len(across), 1)
    titles = [
        [
            label if key in ("measure", *_NAMED) or not label else f"{key} = {label}"
            for key, label in zip(across, column, strict=True)
        ]
        for column in columns
    ]
    full = [
        *([""] * (depth - 1) + [heading(key)] for key in down),
        *titles,
        *([""] * (depth - 1) + [name] for name in tallies),
    ]
    header = list(zip(*full, strict=True))
    shared = [
        dim
        for dim in DIMENSIONS
        if dim in frame and dim not in (*down, *across) and frame[dim].nunique() == 1
    ]
    numbers: dict[str, Any] = {dim: frame[dim].dropna().iloc[0] for dim in shared} | {
        key: [row[at] for row in rows] for at, key in enumerate(down)
    }
    for column, title in zip(columns, titles, strict=True):
        for field, suffix in (("value", ""), ("mcse", "_mcse"), ("count", "_count")):
            numbers[" / ".join(filter(None, title)) + suffix] = [
                entries.get((row, column), {}).get(field, 0 if field == "count" else np.nan) for row in rows
            ]
    numbers |= {
        name: [each.replace(",", "") for each in tally] for name, tally in tallies.items() if name != "count"
    }
    return Table(header, body, len(down), caption, _notes(frame, data, body), pd.DataFrame(numbers))


_NAMED = ("dgp", "method_name", "statistic", "interval")


def _in_order(frame: pd.DataFrame, data: xr.Dataset, key: str, measures: list[str]) -> list[str]:
    """As in the study."""
    values = measures if key == "measure" else np.atleast_1d(data.coords[key].values).tolist()
    return list(dict.fromkeys(map(text, values)))


def _tallies(frame: pd.DataFrame, rows: list[tuple[str, ...]]) -> dict[str, list[str]]:
    """The counts behind each row, as a range where its entries differ."""
    tallies = {}
    for name in ("count", "failed", "pending"):
        if name == "count" or (name in frame and frame[name].any()):
            spans = frame.groupby("row")[name].agg(["min", "max"]).fillna(0).astype(int)
            by_row = dict(zip(spans.index, spans.to_numpy().tolist(), strict=True))
            tallies[name] = [" to ".join(f"{end:,}" for end in dict.fromkeys(by_row[row])) for row in rows]
    return tallies


def _figures(part: pd.DataFrame, contrast: bool) -> list[str]:
    """One column's figures, to the first digit of its smaller errors."""
    errors = part.mcse[(part.mcse > 0) & np.isfinite(part.mcse)]
    typical = max(errors.min(), errors.median() / 10) if len(errors) else math.nan
    chance = part.mcse if contrast else np.sqrt(part.nominal * (1 - part.nominal) / part["count"])
    marks = (part.value - part.nominal).abs() > _CHANCE * chance + 1e-12
    return [
        figure(value, error, typical) + MARK * mark
        for value, error, mark in zip(part.value, part.mcse, marks, strict=True)
    ]


def figure(value: float, error: float, typical: float) -> str:
    if math.isnan(value):
        return GAP
    if not math.isfinite(error) or not math.isfinite(value):
        return f"{value:.3g}"
    size = min(error, typical) if error else typical
    decimals = 3 if math.isnan(size) else -math.floor(math.log10(size / 0.95))
    if decimals > 6 or max(abs(value), error) >= 1e7:
        digits = max(0, math.floor(math.log10(abs(value) / error))) if value and error else 2
        return f"{value:z.{min(digits, 15)}e} ({error:.0e})"
    return f"{value:z.{max(decimals, 0)}f} ({error:.{max(decimals, 0)}f})"


def _notes(frame: pd.DataFrame, data: xr.Dataset, body: list[list[str]]) -> list[str]:
    notes = ["Monte Carlo standard errors are in brackets."]
    if frame.figure.str.endswith(MARK).any():
        notes.append(
            f"{MARK} differs from {'zero' if 'minus' in data.attrs else 'the nominal level'} by more than chance (1% test)."
        )
    if frame.measure.isin(["rejection", "size_adjusted_power"]).any():
        notes.append(f"Tests have nominal size {data.attrs.get('size', 0.05):g}.")
    if any(GAP in row for row in body):
        notes.append(f"{GAP} has no value: not planned, not computed, failed, or without a true value.")
    for name, words in (
        ("undefined_draws", "undefined draws were left out"),
        ("explosive_fits", "AR fits were explosive"),
    ):
        if name in data and (
            total := int((data[name].max("statistic") if "statistic" in data.dims else data[name]).sum())
        ):
            notes.append(f"{total:,} {words}.")
    return notes
