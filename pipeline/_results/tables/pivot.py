"""Arrange a long frame of measures in rows and columns."""

from typing import Any

import numpy as np
import pandas as pd

from pipeline._results.analysis.keys import shared_labels
from pipeline._results.tables import best
from pipeline._results.tables.digits import at_most, column_of_figures, miss_nominal
from pipeline._results.tables.entries import Arrangement, Place, in_order, places_of
from pipeline._results.tables.labels import Labels, joined
from pipeline._results.tables.layout import GAP, MARK, Best, Layout
from pipeline._results.tables.notes import caption, remarks
from pipeline._results.tables.style import Style
from pipeline._store.parameters import unused
from resamplers import InputError
from resamplers._engine import unknown

# Working columns of the frame. No parameter's name has a space.
_ROW, _COLUMN, _FIGURE = "row labels", "column labels", "as printed"
_ROUNDED, _RIVALS = "as rounded", "compared with"


class Pivot:
    def __init__(self, arrangement: Arrangement, style: Style) -> None:
        self.style, self.labels = style, Labels(style.labels)
        self._arrangement, self._data = arrangement, arrangement.data
        self._frame, self._panels, self._down, self._across = arrangement.keyed(style.panels)
        frame, self._differences = self._frame, "minus" in self._data.attrs
        for name in style.digits if isinstance(style.digits, dict) else ():
            if name not in set(frame.measure):
                raise InputError("`digits` has the " + unknown("measure", name, frame.measure.unique()))
        self._rows = self._place(_ROW, [*self._panels, *self._down])
        self._columns = self._place(_COLUMN, self._across)
        self._best = self._print(miss_nominal(frame, differences=self._differences) & style.stars)
        for name in ("value", "mcse"):
            frame[name] *= frame.measure.map(style.scale_of)
        self._entries = {(each[_ROW], each[_COLUMN]): each for each in frame.to_dict("records")}
        self._shared = shared_labels(frame, [*self._panels, *self._down, *self._across])

    def restyled(self, style: Style) -> "Pivot":
        return Pivot(self._arrangement, style)

    def layout(self) -> Layout:
        frame, above, labels = self._frame, len(self._panels), self.labels
        figures = [self._column(column, _FIGURE, GAP) for column in self._columns]
        tallies = {name: self._tally(name) for name in self._tallied()}
        notes = ["Monte Carlo standard errors are in brackets."] if self.style.errors else self._largest_errors()
        if len(counts := set(frame["count"]) - {0}) == 1:
            del tallies["count"]
            notes.append(f"Replications behind each figure: {int(counts.pop()):,}.")
        if any(GAP in column for column in figures):
            notes.append(f"{GAP} has no value: not planned, not computed, failed, or without a true value.")
        if frame[_FIGURE].str.endswith(MARK).any():
            expected = "zero" if self._differences else "the nominal level"
            notes.append(f"{MARK} differs from {expected} by more than chance (1% test).")
        headings = [
            *([labels.heading(key)] for key in self._down),
            *map(self._title, self._columns),
            *([labels.heading(name)] for name in tallies),
        ]
        body = [
            [*map(labels.value, self._down, row[above:]), *cells]
            for row, *cells in zip(self._rows, *figures, *tallies.values(), strict=True)
        ]
        titles = {
            number: joined(", ", map(labels.label, self._panels, row)) or GAP
            for number, row in enumerate(self._rows if above else ())
            if number == 0 or row[:above] != self._rows[number - 1][:above]
        }
        is_placed = "measure" in (*self._panels, *self._down, *self._across)
        words = caption(frame, self._data, self._shared, labels, self.style, names_measure=not is_placed)
        return Layout(headings, body, len(self._down), words, notes + remarks(frame, self._data), titles, self._best)

    def numbers(self) -> pd.DataFrame:
        def own(key: str) -> str:
            return str(self.labels.heading(key)) if self.labels.heading(key) != Labels().heading(key) else key

        columns: dict[str, Any] = {own(key): value for key, value in self._shared.items()}
        for at, key in enumerate((*self._panels, *self._down)):
            columns[unused(own(key), columns.__contains__)] = [self.labels.value(key, row[at]) for row in self._rows]
        reserved = set(self._tallied()[1:])

        def taken(title: str) -> bool:
            return any(title + end in columns or title + end in reserved for end in ("", "_mcse", "_count"))

        for column in self._columns:
            title = unused(" / ".join(filter(None, self._title(column))) or "value", taken)
            columns[title] = self._column(column, "value" if self.style.digits is None else _ROUNDED, np.nan)
            if self.style.errors:
                columns[f"{title}_mcse"] = self._column(column, "mcse", np.nan)
                columns[f"{title}_count"] = self._column(column, "count", 0)
        for name in self._tallied()[1:]:
            columns[name] = [each.replace(",", "") for each in self._tally(name)]
        return pd.DataFrame(columns)

    def _print(self, marked: pd.Series) -> str:
        """Give each entry its text. Returns what makes one the best of its row, if that was asked for."""
        frame, style = self._frame, self.style
        printed = pd.DataFrame("", frame.index, ["value", "error"])
        # A journal's table has one precision for each measure, and the best entry needs it too.
        for (measure, *_), part in frame.groupby(["measure", *[_COLUMN] * (style == Style())]):
            printed.loc[part.index] = np.array(
                column_of_figures(part, style.digits_of(str(measure)), percent=style.scale_of(str(measure)) > 1)
            )
        errors = (" (" + printed.error + ")").where((printed.error != "") & style.errors, "")
        frame[_ROUNDED] = pd.to_numeric(printed.value, "coerce")
        figures = printed.value + errors + marked.map({True: MARK, False: ""})
        if not style.best:
            frame[_FIGURE] = figures
            return ""
        rules = best.rules_for(frame, style.best, differences=self._differences)
        compared = self._compared()
        frame[_RIVALS] = [
            tuple(each for at, each in enumerate(place) if at not in compared) for place in frame[_COLUMN]
        ]
        values = frame[_ROUNDED] / frame.measure.map(style.scale_of)
        are_best = best.are_best(frame, rules, values, [_ROW, _RIVALS, "measure"])
        cells = [Best(each) if bold else each for each, bold in zip(figures, are_best, strict=True)]
        frame[_FIGURE] = pd.Series(cells, frame.index, dtype=object)
        return best.explained(frame, rules)

    def _compared(self) -> list[int]:
        """Which keys of the columns: those that tell procedures apart or, for a named rule, else the innermost."""
        keys = {at: key for at, key in enumerate(self._across) if key != "measure"}
        methods = [at for at, key in keys.items() if key.startswith("method_") or key == "interval"]
        statistics = [at for at, key in keys.items() if key.startswith("statistic")]
        return methods or statistics or list(keys)[-1:] * isinstance(self.style.best, str)

    def _largest_errors(self) -> list[str]:
        bounds = {str(name): at_most(part.mcse) for name, part in self._frame.groupby("measure", sort=False)}
        listed = [
            joined(" for ", [bound, self.labels.value("measure", name) if len(bounds) > 1 else ""])
            for name, bound in bounds.items()
            if bound
        ]
        return [joined("", ["Monte Carlo standard errors are at most ", joined(", ", listed), "."])] * bool(listed)

    def _place(self, side: str, keys: list[str]) -> list[Place]:
        """Give each entry its labels on one side. Returns those, in the study's order."""
        frame = self._frame
        frame[side] = places_of(frame, keys)
        return in_order(frame[side], keys, frame, self._data)

    def _column(self, column: Place, field: str, otherwise: Any) -> list[Any]:
        return [self._entries.get((row, column), {}).get(field, otherwise) for row in self._rows]

    def _title(self, column: Place) -> list[str]:
        return list(map(self.labels.label, self._across, column))

    def _tallied(self) -> list[str]:
        return ["count", *(name for name in ("failed", "pending") if name in self._frame and self._frame[name].any())]

    def _tally(self, name: str) -> list[str]:
        """For each row; a range where its entries differ."""
        spans = self._frame.groupby(_ROW)[name].agg(["min", "max"]).fillna(0).astype(int)
        by_row = dict(zip(spans.index, spans.to_numpy().tolist(), strict=True))
        return [" to ".join(f"{end:,}" for end in dict.fromkeys(by_row[row])) for row in self._rows]
