"""Arrange a long frame of measures in rows and columns."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from pipeline._results.analysis.keys import heading, label_of, shared_labels, text
from pipeline._results.tables.digits import column_of_figures
from pipeline._results.tables.layout import GAP, MARK, Layout
from pipeline._store.layout import SLOT
from pipeline._store.notes import sentences
from pipeline._store.parameters import unused

Labels = tuple[str, ...]
# Working columns of the frame. No parameter's name has a space.
_ROW, _COLUMN, _FIGURE = "row labels", "column labels", "as printed"


class Pivot:
    def __init__(self, frame: pd.DataFrame, data: xr.Dataset, down: list[str], across: list[str]) -> None:
        self._frame, self._data, self._down, self._across = frame, data, down, across
        self._rows, self._columns = self._place(_ROW, down), self._place(_COLUMN, across)
        frame[_FIGURE] = ""
        for _, part in frame.groupby([_COLUMN, "measure"]):
            frame.loc[part.index, _FIGURE] = column_of_figures(part, differences="minus" in data.attrs)
        self._entries = {(each[_ROW], each[_COLUMN]): each for each in frame.to_dict("records")}
        self._shared = shared_labels(frame, [*down, *across])

    def layout(self) -> Layout:
        figures = [self._column(column, _FIGURE, GAP) for column in self._columns]
        tallies = {name: self._tally(name) for name in self._tallied()}
        notes = ["Monte Carlo standard errors are in brackets."]
        if len(set(tallies["count"])) == 1:
            notes.append(f"Replications behind each figure: {tallies.pop('count')[0]}.")
        if any(GAP in column for column in figures):
            notes.append(f"{GAP} has no value: not planned, not computed, failed, or without a true value.")
        headings = [
            *([heading(key)] for key in self._down),
            *map(self._title, self._columns),
            *([name] for name in tallies),
        ]
        body = [[*row, *cells] for row, *cells in zip(self._rows, *figures, *tallies.values(), strict=True)]
        return Layout(headings, body, len(self._down), self._caption(), notes + self._notes())

    def numbers(self) -> pd.DataFrame:
        columns: dict[str, Any] = dict(self._shared)
        columns |= {key: [row[at] for row in self._rows] for at, key in enumerate(self._down)}
        reserved = set(self._tallied()[1:])

        def taken(title: str) -> bool:
            return any(title + end in columns or title + end in reserved for end in ("", "_mcse", "_count"))

        for column in self._columns:
            title = unused(" / ".join(filter(None, self._title(column))), taken)
            columns[title] = self._column(column, "value", np.nan)
            columns[f"{title}_mcse"] = self._column(column, "mcse", np.nan)
            columns[f"{title}_count"] = self._column(column, "count", 0)
        for name in self._tallied()[1:]:
            columns[name] = [each.replace(",", "") for each in self._tally(name)]
        return pd.DataFrame(columns)

    def _place(self, side: str, keys: list[str]) -> list[Labels]:
        """Give each entry its labels on one side. Returns those, in the study's order."""
        frame = self._frame
        frame[side] = [tuple(map(text, values)) for _, *values in frame[keys].itertuples()]
        orders = [frame.measure.unique() if key == "measure" else np.atleast_1d(self._data[key].values) for key in keys]
        orders = [[*order, *frame[key].dropna().unique()] for key, order in zip(keys, orders, strict=True)]  # vectors
        ranks = [{label: at for at, label in enumerate(dict.fromkeys(map(text, order)))} for order in orders]
        return sorted(
            set(frame[side]), key=lambda own: [rank.get(label, -1) for rank, label in zip(ranks, own, strict=True)]
        )

    def _column(self, column: Labels, field: str, otherwise: Any) -> list[Any]:
        return [self._entries.get((row, column), {}).get(field, otherwise) for row in self._rows]

    def _title(self, column: Labels) -> list[str]:
        return [label_of(key, label) for key, label in zip(self._across, column, strict=True)]

    def _tallied(self) -> list[str]:
        return ["count", *(name for name in ("failed", "pending") if name in self._frame and self._frame[name].any())]

    def _tally(self, name: str) -> list[str]:
        """For each row; a range where its entries differ."""
        spans = self._frame.groupby(_ROW)[name].agg(["min", "max"]).fillna(0).astype(int)
        by_row = dict(zip(spans.index, spans.to_numpy().tolist(), strict=True))
        return [" to ".join(f"{end:,}" for end in dict.fromkeys(by_row[row])) for row in self._rows]

    def _caption(self) -> str:
        attributes, measures = self._data.attrs, self._frame.measure
        words = [] if "measure" in (*self._across, *self._down) else [measures.iloc[0]]
        if attributes.get("of", "estimate") != "estimate":
            words.append(f"of {attributes['of']}")
        if "minus" in attributes:
            words.append(f"minus that of {attributes['minus']}")
        if "baseline" in attributes and measures.isin(["efficiency", "precision_gain", "relative_length"]).any():
            words.append(f"against {attributes['baseline']}")
        labels = ", ".join(f"{heading(dim)} {text(label)}" for dim, label in self._shared.items())
        return "; ".join(filter(None, [" ".join(words), labels]))

    def _notes(self) -> list[str]:
        frame, data, notes = self._frame, self._data, []
        if frame[_FIGURE].str.endswith(MARK).any():
            expected = "zero" if "minus" in data.attrs else "the nominal level"
            notes.append(f"{MARK} differs from {expected} by more than chance (1% test).")
        if frame.measure.isin(["rejection", "size_adjusted_power"]).any():
            notes.append(f"Tests have nominal size {data.attrs.get('size', 0.05):g}.")
        for name, words in (("undefined_draws", "Undefined draws left out"), ("explosive_fits", "Explosive AR fits")):
            if name in data and data[name].any():
                per_cell = data[name].max("statistic") if "statistic" in data.dims else data[name]
                notes.append(f"{words}: {int(per_cell.sum()):,}.")
        shown = {dim: set(frame[dim]) for dim in SLOT if dim in frame}
        return notes + [f"Note: {each}" for each in sentences(data.attrs, shown)]
