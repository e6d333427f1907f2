"""A table whose cells are still text, and the choice of its columns and rows by name."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from enum import Enum, auto
from typing import Self, SupportsIndex

from pipeline._own_series.files.numbers import is_missing, is_number
from pipeline._own_series.files.rows import SAMPLE, Row, cell_at
from pipeline._own_series.files.spellings import spelling_of
from pipeline._own_series.files.words import folded
from resamplers import InputError
from resamplers._engine import unknown


class Holds(Enum):
    NUMBERS = auto()
    DATES = auto()
    TEXT = auto()
    NOTHING = auto()


def sample_of(rows: list[Row]) -> list[list[str]]:
    return [cells for _, cells in rows[:: len(rows) // SAMPLE + 1]]


def what_they_hold(rows: list[list[str]], width: int) -> list[Holds]:
    return [_holds([cell for cells in rows if not is_missing(cell := cell_at(cells, at))]) for at in range(width)]


def _holds(cells: list[str]) -> Holds:
    if not cells:
        return Holds.NOTHING
    dates = [cell for cell in cells if spelling_of(cell)]
    # Years are numbers, unless quarters or months stand among them.
    if len(dates) > len(cells) / 2 and sum(not is_number(cell) for cell in dates) > len(dates) / 10:
        return Holds.DATES
    return Holds.NUMBERS if sum(map(is_number, cells)) > len(cells) / 2 else Holds.TEXT


@dataclass
class TextTable:
    header: list[str]
    """With "" for a column that has no name."""
    holds: list[Holds]
    body: list[Row]
    notes: list[str]
    other_names: Sequence[Sequence[str]] = field(default_factory=list)
    """Further rows of the header, such as codes and tickers."""
    line: str = "row"
    """What the body's numbers count in the file: columns, if it was read across."""

    @property
    def names(self) -> list[str]:
        return [name or f"column {at + 1}" for at, name in enumerate(self.header)]

    @property
    def numeric(self) -> list[int]:
        return [at for at, holds in enumerate(self.holds) if holds is Holds.NUMBERS]

    def column(self, at: int) -> list[str]:
        return [cells[at] if at < len(cells) else "" for _, cells in self.body]

    def place(self, position: SupportsIndex) -> str:
        return f"{self.line} {self.body[position][0]}"

    def only(self, positions: Iterable[int]) -> Self:
        return replace(self, body=[self.body[at] for at in positions])

    def matches(self, wanted: str) -> list[int]:
        """The columns of that name: as it is spelt, or else in any case, or else by another row of the header."""
        wanted = " ".join(wanted.split())
        for rows, form in (([self.names], str), ([self.names], folded), ([self.names, *self.other_names], _bare)):
            if found := {at for row in rows for at, name in enumerate(row) if name and form(name) == form(wanted)}:
                return sorted(found & set(range(len(self.header))))
        return []

    def position(self, wanted: str) -> int:
        matches = self.matches(wanted)
        if len(matches) > 1:
            choices = [self.names[at] if self.names.count(self.names[at]) == 1 else str(at + 1) for at in matches]
            raise InputError(
                f"several columns are named {wanted}. Pass a full name or a position: {' or '.join(choices[:8])}."
            )
        if not matches and not (wanted.strip().isdecimal() and 1 <= int(wanted) <= len(self.header)):
            raise InputError(unknown("column", wanted, self.names) + " A position, counted from 1, works too.")
        return matches[0] if matches else int(wanted) - 1

    def selected(self, criteria: Mapping[str, Sequence[str]]) -> Self:
        """The rows that have one of the given values in each of the given columns."""
        table = self
        for name, values in criteria.items():
            cells, kept = table.column(table.position(name)), set()
            distinct = dict.fromkeys(cells)
            for value in values:
                same = [value] if value in distinct else [each for each in distinct if folded(each) == folded(value)]
                if not same:
                    raise InputError(unknown(name, value, distinct))
                kept.update(same)
            table = table.only(at for at, cell in enumerate(cells) if cell in kept)
        # A column may be empty for most of the series, and not for this one.
        return replace(table, holds=what_they_hold(sample_of(table.body), len(table.header))) if criteria else table


def _bare(name: str) -> str:
    return folded(name).strip("%#. ") or name
