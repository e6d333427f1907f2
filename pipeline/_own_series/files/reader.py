"""Choose a column, put it in time order, deal with gaps, and transform it."""

import itertools
import unicodedata
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from pipeline._own_series.files import dates, numbers
from pipeline._own_series.files.cells import read_rows
from pipeline._own_series.files.text_table import TIME_NAMES, Holds, TextTable, find_table
from resamplers import InputError
from resamplers._engine import brief, reported, step, unknown


@dataclass(frozen=True)
class ReadOptions:
    column: str | None = None
    log: bool = False
    difference: int = 0
    missing: Literal["error", "drop", "interpolate"] = "error"
    keep_order: bool = False
    separator: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    sheet: str | None = None


@dataclass(frozen=True)
class Column:
    heading: str
    values: np.ndarray
    notes: list[str]
    transformation: str = ""

    @property
    def name(self) -> str:
        return self.transformation + self.heading


def read_series(source: str, options: ReadOptions) -> Column:
    """From a CSV, TSV or .xlsx file, or from standard input if `source` is `-`."""
    return _read(source, options, lambda table: [_choose(table, options.column)])[0]


def read_columns(source: str, options: ReadOptions, wanted: Sequence[str]) -> list[Column]:
    """On the dates that they share. By default all that hold numbers, but for any that count time."""
    return _read(source, options, lambda table: _choose_several(table, wanted))


def _read(source: str, options: ReadOptions, choose: Callable[[TextTable], list[int]]) -> list[Column]:
    if options.decimal not in (None, ".", ","):
        raise InputError(f"--decimal must be . or , and not {options.decimal!r}.")
    try:
        with step(0, 3):
            rows, separator = read_rows(
                source,
                separator=options.separator,
                decimal=options.decimal,
                encoding=options.encoding,
                sheet=options.sheet,
            )
        table = find_table(rows)
        chosen, row_numbers = choose(table), np.array([row for row, _ in table.body])
        names = [table.names[at] for at in chosen]
        with step(1, 3):
            values = np.array([_values(table, at, options.decimal or _decimal(table, at, separator)) for at in chosen])
        with step(2, 3):
            backwards = not options.keep_order and _newest_first(table, chosen[0])
        if backwards:
            values, row_numbers = values[:, ::-1], row_numbers[::-1]
            table.notes.append("The rows ran newest first, and were put in time order.")
        values, row_numbers = _without_gaps(values, names, row_numbers, options.missing, table.notes)
        notes = list(dict.fromkeys(table.notes))
        return [_transformed(Column(*each, notes), row_numbers, options) for each in zip(names, values, strict=True)]
    except InputError as error:
        raise InputError(f"{'standard input' if source == '-' else source}: {error}") from None


def _candidates(table: TextTable) -> list[int]:
    numeric = [at for at, holds in enumerate(table.holds) if holds is Holds.NUMBERS]
    return [at for at in numeric if not table.counts_time(at)] or numeric


def _choose_several(table: TextTable, wanted: Sequence[str]) -> list[int]:
    """`a,b` is two columns, unless one has that name."""
    known = set(map(folded, table.names))
    split = [part for each in wanted for part in ([each] if folded(each) in known else each.split(","))]
    chosen = [_choose(table, each) for each in split] or _candidates(table)
    names = [table.names[at] for at in chosen]
    for twice in (name for name in names if names.count(name) > 1):
        raise InputError(f"two of the chosen columns are named {twice}. Leave one out, or rename it in the file.")
    return chosen


def _choose(table: TextTable, wanted: str | None) -> int:
    if wanted is None:
        candidates = _candidates(table)
        if len(candidates) > 1:
            raise InputError(
                f"several columns hold numbers: {', '.join(table.names[at] for at in candidates[:30])}. "
                "Choose one with --column."
            )
        return candidates[0]
    wanted = " ".join(wanted.split())
    matches = [at for at, name in enumerate(table.names) if name == wanted] or [
        at for at, name in enumerate(table.names) if folded(name) == folded(wanted)
    ]
    if len(matches) > 1:
        raise InputError(
            f"several columns are named {wanted}. "
            f"Pass its position instead: --column {matches[0] + 1} or {matches[1] + 1}."
        )
    if not matches and not (wanted.isdecimal() and 1 <= int(wanted) <= len(table.names)):
        raise InputError(unknown("column", wanted, table.names) + " A position, counted from 1, works too.")
    return matches[0] if matches else int(wanted) - 1


def folded(name: str) -> str:
    return unicodedata.normalize("NFKC", name).casefold()


def _decimal(table: TextTable, at: int, separator: str) -> str:
    """From the column if it can tell, else from the others, else from the file's own conventions."""
    own = table.column(at)
    others = (
        cell
        for other, holds in enumerate(table.holds)
        if holds is Holds.NUMBERS and other != at
        for cell in table.column(other)
    )
    if mark := numbers.decimal_mark(itertools.chain(own, others)):
        return mark
    doubtful = next((cell for cell in own if numbers.parse(cell, ".") != numbers.parse(cell, ",")), None)
    # Beside 987, or between semicolons, 1.234 may well be a thousand and more.
    plain_point = separator != ";" and not any("," in cell or (cell.isdecimal() and len(cell) == 3) for cell in own)
    if doubtful is None or plain_point:
        return "."
    raise InputError(
        f"{doubtful} in row {table.body[own.index(doubtful)][0]} could be {numbers.parse(doubtful, '.'):g} or "
        f"{numbers.parse(doubtful, ','):g}. Pass --decimal . or --decimal , to say which mark is the decimal one."
    )


def _values(table: TextTable, at: int, decimal: str) -> np.ndarray:
    values = np.empty(len(table.body))
    for position, ((row, _), cell) in enumerate(zip(table.body, reported(table.column(at)), strict=True)):
        value = np.nan if numbers.is_missing(cell) else numbers.parse(cell, decimal)
        if value is None:
            fix = (
                f"The decimal mark is {decimal!r} elsewhere: use one mark throughout."
                if numbers.is_number(cell)
                else "Correct it, or choose another --column."
            )
            raise InputError(f"{brief(cell)} in row {row} of {table.names[at]} is not a number. {fix}")
        if abs(value) == np.inf:
            raise InputError(f"row {row} of {table.names[at]} is infinite. Correct or remove it.")
        values[position] = value
    if any("%" in cell for cell in table.column(at)):
        table.notes.append("Percentages were read as they are written: 3% is 3.")
    return values


def _newest_first(table: TextTable, chosen: int) -> bool:
    rows = [row for row, _ in table.body]
    if Holds.DATES in table.holds:
        cells = table.column(table.holds.index(Holds.DATES))
        dated = {row: parts for row, cell in zip(rows, reported(cells), strict=True) if (parts := dates.parts_of(cell))}
        return dates.runs_backwards(list(dated.values()), list(dated))
    clocks = [at for at in range(len(table.names)) if at != chosen and table.counts_time(at)]
    clocks.sort(key=lambda at: TIME_NAMES.index(name) if (name := table.names[at].lower()) in TIME_NAMES else -1)
    keys = list(
        zip(
            *(
                [numbers.parse(cell, ".") or numbers.parse(cell, ",") or 0.0 for cell in table.column(at)]
                for at in clocks
            ),
            strict=True,
        )
    )
    if not keys or keys[0] <= keys[-1] or any(a < b for a, b in itertools.pairwise(keys)):
        return False
    if table.names[clocks[0]].lower() not in TIME_NAMES and keys[-1][0] < 1000:
        raise InputError(
            f"{table.names[clocks[0]]} counts down, so the rows may run newest first. Sort them, or pass --keep-order."
        )
    return True


def _without_gaps(
    columns: np.ndarray, names: list[str], rows: np.ndarray, treatment: str, notes: list[str]
) -> tuple[np.ndarray, np.ndarray]:
    """A row with a gap in any of the columns is a gap."""
    missing = np.isnan(columns)
    present = np.flatnonzero(~missing.any(axis=0))
    if not len(present):
        lacking = "the column has no values" if len(names) == 1 else f"no row has a value for all of {', '.join(names)}"
        raise InputError(f"{lacking}. Choose another --column.")
    if trimmed := len(rows) - (present[-1] + 1 - present[0]):
        notes.append(f"Missing values were trimmed from the ends ({trimmed}).")
    span = np.arange(present[0], present[-1] + 1)
    gaps = span[missing[:, span].any(axis=0)]
    if not len(gaps):
        return columns[:, span], rows[span]
    if treatment == "error":
        first = gaps[rows[gaps].argmin()]
        inside = "the series" if len(names) == 1 else f"the column {names[missing[:, first].argmax()]}"
        raise InputError(
            f"row {rows[first]} is a gap inside {inside} ({len(gaps)} in all). "
            "Pass --missing drop or --missing interpolate."
        )
    notes.append(
        f"Gaps inside the series were {'dropped' if treatment == 'drop' else 'filled in linearly'} ({len(gaps)})."
    )
    if treatment == "drop":
        return columns[:, present], rows[present]
    filled = [np.interp(span, np.flatnonzero(~gap), each[~gap]) for each, gap in zip(columns, missing, strict=True)]
    return np.array(filled), rows[span]


def _transformed(column: Column, rows: np.ndarray, options: ReadOptions) -> Column:
    name, values = column.heading, column.values
    if options.log:
        if (values <= 0).any():
            row = rows[values <= 0].min()
            raise InputError(f"row {row} is not positive in {name}, so it has no logarithm. Leave out --log.")
        values = np.log(values)
    transformation = "difference of " * options.difference + "log " * options.log
    return Column(name, np.diff(values, options.difference), column.notes, transformation)
