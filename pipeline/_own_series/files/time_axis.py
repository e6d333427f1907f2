"""Put a table's rows in time order, and find their frequency, repeats and gaps."""

import bisect
import shlex
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from pipeline._own_series.files.dates import FREQUENCIES, Times, readings, stated_frequency
from pipeline._own_series.files.numbers import is_missing, is_number
from pipeline._own_series.files.options import ReadOptions
from pipeline._own_series.files.spacing import UNEVEN, Spacing, spacing_of, without_daylight_saving
from pipeline._own_series.files.spellings import Spelling, part_of_year, spelling_of
from pipeline._own_series.files.text_table import Holds, TextTable
from pipeline._own_series.files.time_columns import TimeColumns, is_named_for_time, numbers_in
from pipeline._words import counted
from resamplers import InputError
from resamplers._engine import brief, reported, unknown

_KEEP = "pass --keep-order if the rows are one series, oldest first"


@dataclass(frozen=True)
class TimeAxis:
    table: TextTable
    """Its rows are in time order."""
    periods: np.ndarray
    """Of each row, counted from the first. A number that is skipped is a gap."""
    times: Times | None = None
    frequency: str | None = None


@dataclass
class _Reading:
    times: Times

    @cached_property
    def order(self) -> np.ndarray:
        """With a row for each distinct date."""
        return np.unique(self.times.instants, return_index=True)[1]

    @cached_property
    def spacing(self) -> Spacing:
        return spacing_of(self.times[self.order]) if len(self.order) > 1 else Spacing(UNEVEN, np.zeros(0, np.int64))

    @property
    def is_regular(self) -> bool:
        return self.spacing.frequency != UNEVEN and not self.spacing.absent

    @property
    def is_sorted(self) -> bool:
        """Whether the rows already run forwards, or backwards."""
        steps = np.diff(self.order)
        return bool((steps > 0).all() or (steps < 0).all())

    @property
    def merit(self) -> tuple[bool, bool, bool, int]:
        return self.is_regular, self.is_sorted, self.spacing.frequency != UNEVEN, -self.spacing.absent


def time_axis(table: TextTable, time: TimeColumns | None, data: Sequence[int], options: ReadOptions) -> TimeAxis:
    if time is None or time.dates is None:
        if options.frequency:
            raise InputError("--frequency chooses among dates such as 2020 Q1 and 2020 JAN, and here there are none.")
        if time is None:
            return TimeAxis(table, np.arange(len(table.body)))
        candidates = _by_counter(table, time.columns[0], options.keep_order)
    else:
        table, dates = _dated_rows(table, time.dates, data, options)
        found = [] if None in dates else readings(dates)  # type: ignore[arg-type]
        candidates = [_Reading(without_daylight_saving(each, table.notes)) for each in found]
    if options.keep_order:
        return _as_it_stands(table, candidates)
    if not candidates:
        raise InputError(
            f"the dates in {table.names[time.columns[0]]} cannot all be read in one way, or one is not in the "
            f"calendar: see {table.place(_first_unreadable(dates))}. Write them as YYYY-MM-DD, or {_KEEP}."
        )
    best = _best(candidates)
    if len(best.order) < len(table.body):
        _explain_repeats(table, best.times, [*time.columns, *data])
    steps = np.diff(best.order)
    # Without years, the January that follows a December would be moved to the front.
    yearless = [each for each in candidates if not each.times.has_year]
    if not best.is_sorted and any(np.array_equal(each.order, best.order) for each in yearless):
        raise InputError(f"the dates may have no year, and so cannot be sorted. Write them as YYYY-MM-DD, or {_KEEP}.")
    if (steps < 0).any():
        how = "ran newest first" if (steps < 0).all() else "were not in time order"
        table.notes.append(f"The {table.line}s {how}, and were put in time order.")
    table.notes.extend(filter(None, [best.spacing.note]))
    periods = np.cumsum([0, *best.spacing.steps])
    return TimeAxis(table.only(best.order), periods, best.times[best.order], best.spacing.frequency)


def _first_unreadable(dates: list[Any]) -> int:
    return bisect.bisect(range(len(dates)), False, key=lambda row: next(readings(dates[: row + 1]), None) is None)


def _by_counter(table: TextTable, at: int, keep_order: bool) -> list[_Reading]:
    values = numbers_in(table, at)
    gaps = np.flatnonzero(~np.isfinite(values))
    if len(gaps) and keep_order:
        return []
    if len(gaps):
        raise InputError(f"{table.place(gaps[0])} has no number in {table.names[at]}. Correct it, or {_KEEP}.")
    if not keep_order and not is_named_for_time(table, at) and values[0] > values[-1] and values[-1] < 1000:
        raise InputError(f"{table.names[at]} counts down, so the rows may run newest first. Sort them, or {_KEEP}.")
    return [_Reading(Times("number", values))]


def _dated_rows(
    table: TextTable, cells: list[str], data: Sequence[int], options: ReadOptions
) -> tuple[TextTable, list[Spelling | None]]:
    """Those of one frequency, without totals and remarks."""
    dates = [spelling_of(cell) for cell in reported(cells)]

    def has_values(row: int) -> bool:
        return not all(is_missing(cell) for at in data for cell in table.body[row][1][at : at + 1])

    dates = _months_as_days(dates)
    stated = [date and stated_frequency(date) for date in dates]
    kept = _one_frequency({each for row, each in enumerate(stated) if each and has_values(row)}, options, table)
    undated = [row for row, date in enumerate(dates) if date is None and has_values(row)]
    totals = [row for row in undated if any(part_of_year(word) == "" for word in cells[row].split())]
    strays = sorted(set(undated) - set(totals))
    if strays and not options.keep_order:
        cell, place = cells[strays[0]], table.place(strays[0])
        problem = f"{brief(cell)} in {place} is not a date" if cell else f"{place} has no date"
        raise InputError(f"{problem}. Correct it, or {_KEEP}.")
    rows = sorted([*strays, *(row for row, each in enumerate(stated) if each and each == (kept or each))])
    if totals:
        table.notes.append(f"Totals and averages were left out (the first is {table.place(totals[0])}).")
    return table.only(rows), [dates[row] for row in rows]


def _months_as_days(dates: list[Spelling | None]) -> list[Spelling | None]:
    """`January 2015` among dates such as 2015-04-01 is one of them, and not of another frequency."""
    days = [each.numbers for each in dates if each and each.shape == "Ynn"]
    if not days or any(day != 1 for _, _, day in days):
        return dates
    return [
        Spelling("Ynn", (*sorted(each.numbers, reverse=True), 1)) if each and each.shape in ("bY", "Yb", "Y0") else each
        for each in dates
    ]


def _one_frequency(present: set[str], options: ReadOptions, table: TextTable) -> str | None:
    found = [each for each in FREQUENCIES if each in present]
    if options.frequency and options.frequency not in found:
        raise InputError(unknown("--frequency", options.frequency, found) + " It chooses rows, and converts nothing.")
    chosen = options.frequency or next(iter(found), None)
    if len(found) > 1:
        table.notes.append(
            f"The file has {', '.join(found[:-1])} and {found[-1]} values, and the {chosen} ones were read. "
            "Choose others with --frequency."
        )
    return chosen


def _as_it_stands(table: TextTable, candidates: list[_Reading]) -> TimeAxis:
    rows = np.arange(len(table.body))
    in_order = [each for each in candidates if np.array_equal(each.order, rows)]
    if not in_order:
        table.notes.append("The dates do not rise from row to row, and were ignored.")
        return TimeAxis(table, rows, candidates[0].times if len(candidates) == 1 else None, "in the file's order")
    best = _best(in_order)
    if best.spacing.absent:
        table.notes.append(f"The dates skip {counted(best.spacing.absent, 'period')}, which was ignored.")
    return TimeAxis(table, rows, best.times, best.spacing.frequency)


def _best(candidates: list[_Reading]) -> _Reading:
    """It must beat each reading that would give another order."""
    best = max(candidates, key=lambda each: each.merit)
    for other in (each for each in candidates if not np.array_equal(each.order, best.order)):
        is_as_good = (other.is_regular, other.is_sorted) == (best.is_regular, best.is_sorted)
        if is_as_good or (other.is_sorted and not best.is_sorted):
            raise InputError(
                "the dates run forwards or backwards, or in other orders, as day, month and year are read. "
                f"Write them as YYYY-MM-DD, or {_KEEP}."
            )
    return best


def _explain_repeats(table: TextTable, times: Times, used: list[int]) -> None:
    """Refuse dates that repeat, unless the whole row does."""
    instants = times.instants.tolist()
    counts = Counter(instants)
    whole_rows = {(instant, *cells) for instant, (_, cells) in zip(instants, table.body, strict=True)}
    if len(whole_rows) == len(counts) and (extra := len(instants) - len(counts)) < len(counts) / 2:
        table.notes.append(f"Rows that repeat another exactly were left out ({extra}).")
        return
    first, second, *_ = np.flatnonzero(times.instants == next(each for each in instants if counts[each] > 1))
    problem = f"the date {times.label(first)} is in {table.place(first)} and again in {table.place(second)}"
    keys = _telling_apart(table, instants, used)
    if not keys:
        raise InputError(f"{problem}. Keep one value for each date, or {_KEEP}.")
    values = {table.names[at]: list(dict.fromkeys(table.column(at))) for at in keys}
    labels = " and ".join(f"{key} ({', '.join(each[:6])}{', ...' * (len(each) > 6)})" for key, each in values.items())
    example = " ".join(f"--select {shlex.quote(f'{key}={each[0]}')}" for key, each in values.items())
    raise InputError(
        f"{problem}: the file holds several series, told apart by {labels}. Pick one, as with {example}"
        + (". If that column is a part of the date, name both with --time." if times.unit == "year" else "")
    )


def _telling_apart(table: TextTable, instants: list[float], used: list[int]) -> list[int]:
    """The fewest columns of labels that, with the date, make nearly every row unique."""
    columns = {at: table.column(at) for at in range(len(table.holds)) if at not in used}
    labels = [
        at
        for at, cells in columns.items()
        if len(set(cells)) <= (len(cells) + 1) / 2
        and (table.holds[at] is not Holds.NUMBERS or all(cell.isdecimal() or not is_number(cell) for cell in cells))
    ]
    keys: list[int] = []

    def distinct(*more: int) -> int:
        return len(set(zip(instants, *(columns[at] for at in (*keys, *more)), strict=True)))

    while labels and distinct() < len(instants):
        best = max(labels, key=lambda at: (distinct(at), -len(set(columns[at])), table.holds[at] is Holds.TEXT))
        if distinct(best) == distinct():
            break
        keys.append(best)
    return keys if distinct() >= 0.9 * len(instants) else []
