"""Find the table among a file's rows: its header, its body, and what each column holds."""

import itertools
import re
from collections import Counter
from dataclasses import dataclass
from enum import Enum, auto

from pipeline._own_series.files import dates
from pipeline._own_series.files.cells import Row
from pipeline._own_series.files.numbers import is_missing, is_number, parse
from resamplers import InputError

_SAMPLE = 400
_TOTALS = re.compile(r"(grand )?total|sum(me)?|mean|average|gesamt|source|notes?", re.IGNORECASE)
TIME_NAMES = (
    "date",
    "datum",
    "period",
    "time",
    "year",
    "yr",
    "jahr",
    "quarter",
    "qtr",
    "month",
    "monat",
    "week",
    "day",
)
"""Of numeric columns that count time, from the most significant down."""


class Holds(Enum):
    NUMBERS = auto()
    DATES = auto()
    TEXT = auto()
    NOTHING = auto()


@dataclass
class TextTable:
    names: list[str]
    holds: list[Holds]
    body: list[Row]
    notes: list[str]

    def column(self, at: int) -> list[str]:
        return [_cell(cells, at) for _, cells in self.body]

    def counts_time(self, at: int) -> bool:
        """Whether a numeric column is only years, periods or row numbers."""
        if self.holds[at] is not Holds.NUMBERS:
            return False
        name = self.names[at].lower()
        return name in TIME_NAMES or (
            at == self.first_column
            and (_steps_evenly(self.column(at)[:_SAMPLE]) or _is_compact_date(self.column(at)[:_SAMPLE]))
        )

    @property
    def first_column(self) -> int:
        return next(at for at, holds in enumerate(self.holds) if holds is not Holds.NOTHING)


def find_table(rows: list[Row]) -> TextTable:
    # In a file of one column, a quoted empty cell is a gap and not a blank line.
    filled = [(number, cells) for number, cells in rows if any(cells) or len(cells) == 1]
    sample = [cells for _, cells in filled[:: -(-len(filled) // _SAMPLE) or 1] if any(map(is_number, cells))]
    if not sample:
        raise InputError("no column holds numbers. Check the file, and pass --separator if its columns run together.")
    widths = Counter(map(len, sample))
    width = max(size for size, count in widths.items() if count >= min(0.1 * len(sample), max(widths.values())))
    holds = [_holds([_cell(cells, at) for cells in sample]) for at in range(width)]
    if Holds.NUMBERS not in holds:
        raise InputError(
            "no column holds mostly numbers. Check the file, and pass --separator if its columns run together."
        )

    first = next((at for at, (_, cells) in enumerate(filled) if _is_data(cells, holds)), 0)
    first += _is_unnamed_header(filled[first:], holds)
    last = len(filled)
    while last > first + 1 and _is_footer(filled[last - 1][1], holds):
        last -= 1
    body, above = filled[first:last], [cells for _, cells in filled[:first]]
    header = _header(above, holds)
    # R leaves out the heading of its row names.
    short_by_one = header and all(len(cells) == len(header) + 1 for _, cells in body)
    if short_by_one and header[0].lower() not in TIME_NAMES:
        header = ["", *header]
    for number, cells in body:
        if any(cells[len(header) or width :]):
            raise InputError(
                f"row {number} has more cells than the {'header' if header else 'others'}. "
                "Quote any number that contains the separator."
            )
    notes = [f"Rows before row {body[0][0]} were taken for titles and a header."] * (len(above) > 1)
    notes += [f"Rows after row {body[-1][0]} were taken for a footer."] * (last < len(filled))
    if blank := [a + 1 for (a, _), (b, _) in itertools.pairwise(body) if b > a + 1]:
        notes.append(f"Blank rows were skipped, and not taken for missing values (the first is row {blank[0]}).")
    return TextTable(
        [" ".join(_cell(header, at).split()) or f"column {at + 1}" for at in range(width)], holds, body, notes
    )


def _cell(cells: list[str], at: int) -> str:
    return cells[at] if at < len(cells) else ""


def _holds(cells: list[str]) -> Holds:
    present = [cell for cell in cells if not is_missing(cell)]
    if not present:
        return Holds.NOTHING
    for holds, test in ((Holds.DATES, dates.parts_of), (Holds.NUMBERS, is_number)):
        if sum(bool(test(cell)) for cell in present) > len(present) / 2:
            return holds
    return Holds.TEXT


def _is_data(cells: list[str], holds: list[Holds]) -> bool:
    """A header has text over a column of numbers or dates."""
    if Holds.DATES in holds:
        return dates.parts_of(_cell(cells, holds.index(Holds.DATES))) is not None and (
            len(cells) > 1 or len(holds) == 1
        )
    own = [_cell(cells, at) for at, each in enumerate(holds) if each is Holds.NUMBERS]
    return any(map(is_number, own)) and all(is_number(cell) or is_missing(cell) for cell in own)


def _is_unnamed_header(rows: list[Row], holds: list[Holds]) -> bool:
    """pandas heads an unnamed series with `,0`."""
    return len(holds) > 1 and rows[0][1] == ["", *map(str, range(len(holds) - 1))]


def _is_footer(cells: list[str], holds: list[Holds]) -> bool:
    first = next(filter(None, cells), "")
    if is_number(first) or is_missing(first) or (Holds.DATES in holds and dates.parts_of(first) and len(cells) > 1):
        return False
    words = len(first.split()) > 1 or len(holds) > 1
    return bool(_TOTALS.fullmatch(first.partition(":")[0].strip())) or (
        words and not any(map(is_number, cells)) and holds[0] is not Holds.TEXT
    )


def _header(above: list[list[str]], holds: list[Holds]) -> list[str]:
    """The lowest row that names the last column of numbers, rather than giving its unit."""
    last = max(at for at, each in enumerate(holds) if each is Holds.NUMBERS)
    named = [cells for cells in above if not is_missing(_cell(cells, last)) or len(cells) == len(holds) - 1 > 0]
    plain = [cells for cells in named if not _cell(cells, last).startswith(("(", "["))]
    return (plain or named or [[]])[-1]


def _steps_evenly(cells: list[str]) -> bool:
    values = [parse(cell, ".") or parse(cell, ",") or 0.0 for cell in cells]
    steps = [b - a for a, b in itertools.pairwise(values)]
    return len(steps) > 1 and steps[0] != 0 and all(abs(step - steps[0]) < 0.05 * abs(steps[0]) for step in steps)


def _is_compact_date(cells: list[str]) -> bool:
    return all(re.fullmatch(r"[12]\d{3}(0[1-9]|1[0-2])([0-3]\d)?", cell) for cell in cells)
