"""Which of the rows above a table's body names its columns."""

import itertools
import re

from pipeline._own_series.files.numbers import is_missing, is_number
from pipeline._own_series.files.rows import Row, cell_at
from pipeline._own_series.files.spellings import is_figure, spelling_of
from pipeline._own_series.files.text_table import Holds
from pipeline._own_series.files.words import speaks_of_time

_NEAREST = 40
_METADATA = re.compile(
    r"(pre ?)?units?\b|ticker|source|last update|updated|release|next release|frequency|decimals|(important )?notes?\b"
    r"|comment|publication"
    r"|transform|seasonal|multiplier|currency|scale|(series |data )?type|einheit|dimension|quelle|stand\b",
    re.IGNORECASE,
)
_UNIT = re.compile(r"[(\[].*|%|per ?cent|index|usd|eur|gbp|[$€£]?(bn|mn?)|(thousand|million|billion)s?\b.*", re.I)


def names_above(above: list[Row], comments: list[Row], holds: list[Holds], body: list[Row]) -> list[list[str]]:
    """The header, and then the other rows that name columns. Empty if there is no header."""
    width = len(holds)
    numeric = [at for at, each in enumerate(holds) if each is Holds.NUMBERS]
    fitting = [row for row in comments if row[0] < body[0][0] and any(row[1])][-3:]
    fitting = [(number, cells) for number, cells in fitting if len(cells) == width and not any(map(is_figure, cells))]
    rows = [(number, [" ".join(cell.split()) for cell in cells]) for number, cells in (*above[-_NEAREST:], *fitting)]
    # A blank line parts the titles from the header.
    numbers = [number for number, _ in above]
    nearest = max((b for a, b in itertools.pairwise(numbers) if b > a + 1), default=0)
    rows = [(number, _aligned(cells, holds, body) if number >= nearest else cells) for number, cells in rows]
    rows = [(number, cells) for number, cells in rows if any(_is_name(cell_at(cells, at)) for at in numeric)]
    if width > 1:  # a title fills one cell
        rows = [(number, cells) for number, cells in rows if any(cells[1:])]
    commented = {number for number, _ in fitting}

    def merit(row: Row) -> tuple[int, ...]:
        number, cells = row
        names = [name for at in numeric if _is_name(name := cell_at(cells, at))]
        return (
            not (holds[0] is not Holds.TEXT and width > 1 and _METADATA.match(cells[0])),
            not all(map(_UNIT.fullmatch, names[-2:])),
            not any(spelling_of(name) and not is_number(name) for name in names),
            len(names),
            number not in commented,
            any(speaks_of_time(cell) and len(cell.split()) < 3 for cell in cells[:3]),
            number >= nearest,
            not any(map(is_number, names)),
            len(set(names)),
            # Above labelled rows of metadata, or above units, the names have an empty corner.
            not cells[0],
            number if cells[0] else -number,
        )

    ranked = [cells for _, cells in sorted(rows, key=merit, reverse=True)]
    if not ranked:
        return []
    corners = [cells[0] for _, cells in above[-1:] if speaks_of_time(cells[0]) and not any(cells[1:]) and width > 1]
    header = [*(corners or ranked[0][:1]), *ranked[0][1:]]
    return [_told_apart(header, ranked[1:], numeric), header, *ranked[1:]]


def _is_name(cell: str) -> bool:
    return not is_missing(cell) or cell.isalpha()


def _aligned(cells: list[str], holds: list[Holds], body: list[Row]) -> list[str]:
    """R leaves out the heading of its row names."""
    is_short = len(cells) + 1 == len(holds) and (len(cells) > 1 or len(cells[0].split()) < 3)  # not a title
    if not is_short or holds[-1] is Holds.NOTHING or any(len(each) != len(holds) for _, each in body):
        return cells
    firsts = [each[0] for _, each in body]
    if speaks_of_time(cells[0]):
        is_shifted = all(spelling_of(each[1]) for _, each in body) and not any(map(spelling_of, firsts[:9]))
    else:
        are_names = len(set(firsts)) == len(firsts) and (holds[0] is Holds.TEXT or all(map(str.isdecimal, firsts)))
        is_shifted = are_names or all(map(spelling_of, firsts))
    return ["", *cells] if is_shifted else cells


def _told_apart(header: list[str], others: list[list[str]], numeric: list[int]) -> list[str]:
    """`Close` over two tickers becomes `Close A` and `Close B`."""

    def are_distinct(names: list[str]) -> bool:
        return len({cell_at(names, at) for at in numeric}) == len(numeric)

    joined = (
        [f"{name} {cell_at(other, at)}".strip() if header.count(name) > 1 else name for at, name in enumerate(header)]
        for other in others
    )
    return next(filter(are_distinct, [header, *joined]), header)
