"""A table as cells of text, before any format."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

from rich.cells import cell_len

GAP, MARK = "\N{EN DASH}", "*"


@dataclass(frozen=True)
class Layout:
    headings: Sequence[Sequence[str]]
    """For each column, its labels from the top down. A short one sits at the bottom."""
    body: Sequence[Sequence[str]]
    stub: int
    """How many columns at the left hold row labels."""
    caption: str = ""
    notes: Sequence[str] = ()

    @cached_property
    def header(self) -> list[list[tuple[str, int]]]:
        """Rows of (label, columns spanned): neighbours under the same labels share a heading."""
        depth = max(map(len, self.headings))
        padded = [("",) * (depth - len(labels)) + tuple(labels) for labels in self.headings]
        rows = []
        for level in range(depth):
            keys = [(labels[: level + 1], min(at, self.stub)) for at, labels in enumerate(padded)]
            rows.append([(labels[-1], len(list(run))) for (labels, _), run in itertools.groupby(keys)])
        return rows

    @property
    def flat_header(self) -> list[str]:
        return [" / ".join(filter(None, labels)) for labels in self.headings]

    @cached_property
    def widths(self) -> list[int]:
        """In characters, with room for marks."""
        rows = [
            *self.rows(" "),
            *([labels[at] if at < len(labels) else "" for labels in self.headings] for at in range(len(self.header))),
        ]
        return [max(map(cell_len, column)) for column in zip(*rows, strict=True)]

    def rows(self, padding: str = "") -> Iterator[list[str]]:
        """Leading labels that repeat the row above are blank, and `padding` lines digits up with marked ones."""
        marked = {at for row in self.body for at, cell in enumerate(row) if at >= self.stub and cell.endswith(MARK)}
        above: Sequence[str | None] = [None] * self.stub
        for row in self.body:
            same = next((at for at in range(self.stub - 1) if row[at] != above[at]), self.stub - 1)
            yield [
                "" if at < same else cell + padding * (at in marked and not cell.endswith(MARK))
                for at, cell in enumerate(row)
            ]
            above = row
