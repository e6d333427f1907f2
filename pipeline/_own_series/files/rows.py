"""What every kind of file is turned into."""

from dataclasses import dataclass, field

SAMPLE = 400
"""Rows that are looked at to tell what a table or a column is."""

Row = tuple[int, list[str]]
"""Its number in the file, and its cells. A blank line has no cells."""


@dataclass(frozen=True)
class Rows:
    rows: list[Row]
    separator: str = ""
    comments: list[Row] = field(default_factory=list)
    """They stand blank in `rows`. One of them may be the header."""
    names: list[str] | None = None
    """Of the columns, if the format records them."""


def filled_forward(cells: list[str]) -> list[str]:
    """A year is often written only beside, or above, its first month."""
    last = ""
    return [last := cell or last for cell in cells]


def cell_at(cells: list[str], at: int) -> str:
    return cells[at] if at < len(cells) else ""
