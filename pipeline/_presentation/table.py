"""A table of text, and the formats that it prints in. Labels stay text in every one."""

import html
import itertools
import re
import unicodedata
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING

from rich.cells import cell_len

if TYPE_CHECKING:
    import pandas as pd

GAP, MARK = "\N{EN DASH}", "*"
_PAGE_ROWS = 45
_LATEX = {c: f"\\{c}" for c in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    '"': "''",
    "[": "{[}",
    "*": "{*}",
    GAP: "--",
}
_GREEK = "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma tau upsilon phi chi psi omega"
_LATEX |= {
    unicodedata.lookup(f"GREEK SMALL LETTER {name.replace('lambda', 'lamda')}"): f"$\\{name}$"
    for name in _GREEK.split()
}


@dataclass(frozen=True, repr=False)
class Table:
    """What `pipeline.table` returns. It prints as text, and displays as HTML in Jupyter."""

    _header: Sequence[Sequence[str]]
    """A row for each level of column labels."""
    _body: Sequence[Sequence[str]]
    _stub: int
    """How many columns at the left hold row labels."""
    _caption: str = ""
    _notes: Sequence[str] = ()
    _numbers: "pd.DataFrame | None" = field(default=None, compare=False)

    def to_text(self) -> str:
        header = [
            [label if i == 0 else "" for label, width in self._spans(level) for i in range(width)]
            for level in range(len(self._header))
        ]
        rows = [*header, *(self._hang_marks(row, " ") for row in self._unrepeated())]
        widths = [max(cell_len(row[j]) for row in rows) for j in range(len(rows[0]))]

        def line(row: Sequence[str], spans: bool) -> str:
            padding = [" " * (width - cell_len(cell)) for cell, width in zip(row, widths, strict=True)]
            return "  ".join(
                c + p if j < self._stub or spans else p + c
                for j, (c, p) in enumerate(zip(row, padding, strict=True))
            ).rstrip()

        lines = [line(row, i < len(header) - 1) for i, row in enumerate(rows)]
        lines.insert(len(header), "-" * (sum(widths) + 2 * len(widths) - 2))
        return "\n".join(filter(None, [self._caption, *lines, *self._notes])) + "\n"

    def to_csv(self) -> str:
        """Unrounded, with columns of their own for errors and counts."""
        import pandas as pd

        from pipeline._analysis.tidy import to_csv

        return to_csv(
            pd.DataFrame(self._body, columns=self._flat_header()) if self._numbers is None else self._numbers
        )

    def to_markdown(self) -> str:
        def escaped(cell: str) -> str:
            return re.sub(
                r"([\\`*\[\]|~$]|(?<![^\W_])_|_(?![^\W_]))", r"\\\1", html.escape(cell, quote=False)
            )

        rows = ["| " + " | ".join(map(escaped, row)) + " |" for row in (self._flat_header(), *self._body)]
        rows.insert(1, "|" + ":---|" * self._stub + "---:|" * (len(self._header[0]) - self._stub))
        return (
            "\n\n".join(
                filter(None, [escaped(self._caption), "\n".join(rows), " ".join(map(escaped, self._notes))])
            )
            + "\n"
        )

    def to_latex(self) -> str:
        """Needs the booktabs package and, past 45 rows, longtable."""
        head = [r"\toprule"]
        for level in range(len(self._header)):
            spans, cells, rules, at = self._spans(level), [], [], 1
            for label, width in spans:
                cells.append(
                    _latex(label) if at <= self._stub else rf"\multicolumn{{{width}}}{{c}}{{{_latex(label)}}}"
                )
                rules += [rf"\cmidrule(lr){{{at}-{at + width - 1}}}"] * bool(label and at > self._stub)
                at += width
            head.append(" & ".join(cells) + r" \\" + "".join(rules if level < len(self._header) - 1 else []))
        body = [
            " & ".join(_latex(c) if j < self._stub else _latex_figure(c) for j, c in enumerate(row)) + r" \\"
            for row in self._unrepeated()
        ]
        long = len(body) > _PAGE_ROWS
        environment, columns = (
            "longtable" if long else "tabular",
            "l" * self._stub + "r" * (len(self._header[0]) - self._stub),
        )
        lines = [
            rf"\begin{{{environment}}}{{{columns}}}",
            *head,
            r"\midrule",
            *[r"\endhead"] * long,
            *body,
            r"\bottomrule",
            rf"\end{{{environment}}}",
        ]
        words = " ".join(filter(None, [self._caption and f"{self._caption}.", *self._notes]))
        return (
            "\n".join(
                lines + [rf"\par\smallskip\noindent{{\footnotesize {_latex(words)}\par}}"] * bool(words)
            )
            + "\n"
        )

    def to_html(self) -> str:
        def cell(tag: str, content: str, j: int, width: int = 1) -> str:
            side = "left" if j < self._stub else "center" if width > 1 else "right"
            return f'<{tag} colspan="{width}" style="text-align:{side}">{html.escape(content)}</{tag}>'

        head = (
            "".join(cell("th", label, j, width) for j, (label, width) in enumerate(self._spans(level)))
            for level in range(len(self._header))
        )
        body = (
            "".join(cell("td", c, j) for j, c in enumerate(self._hang_marks(row, "\N{FIGURE SPACE}")))
            for row in self._unrepeated()
        )
        parts = ["".join(f"<tr>{row}</tr>" for row in rows) for rows in (head, body)]
        table = f"<table><caption>{html.escape(self._caption)}</caption><thead>{parts[0]}</thead><tbody>{parts[1]}</tbody></table>"
        return f'<div class="tex2jax_ignore mathjax_ignore">{table}<p><small>{html.escape(" ".join(self._notes))}</small></p></div>'

    def __repr__(self) -> str:
        return self.to_text().rstrip("\n")

    def _repr_html_(self) -> str:
        return self.to_html()

    def _spans(self, level: int) -> list[tuple[str, int]]:
        """Neighbouring columns under the same labels share a heading."""
        keys = [
            (j,) if j < self._stub else tuple(row[j] for row in self._header[: level + 1])
            for j in range(len(self._header[0]))
        ]
        groups = [list(group) for _, group in itertools.groupby(range(len(keys)), keys.__getitem__)]
        return [(self._header[level][group[0]], len(group)) for group in groups]

    def _flat_header(self) -> list[str]:
        return [" / ".join(filter(None, labels)) for labels in zip(*self._header, strict=True)]

    def _unrepeated(self) -> Iterator[list[str]]:
        """A row's leading labels are left out while they repeat the row above."""
        for above, row in itertools.pairwise([[None] * self._stub, *self._body]):
            same = next((j for j in range(self._stub - 1) if row[j] != above[j]), max(self._stub - 1, 0))
            yield [""] * same + list(row[same:])

    def _hang_marks(self, row: list[str], space: str) -> list[str]:
        """Pad the unmarked figures of a column that has marks, so that digits line up."""
        return [
            cell + space if j in self._marked and not cell.endswith(MARK) else cell
            for j, cell in enumerate(row)
        ]

    @cached_property
    def _marked(self) -> set[int]:
        return {
            j for row in self._body for j, cell in enumerate(row) if j >= self._stub and cell.endswith(MARK)
        }


def _latex(words: str) -> str:
    escaped = "".join(_LATEX.get(character, character) for character in words)
    return re.sub(r"(?<![\w}-])-(?=[\d.])", r"$-$", escaped)


def _latex_figure(figure: str) -> str:
    return _latex(figure.removesuffix(MARK)).replace("inf", r"$\infty$") + r"\rlap{$^{*}$}" * figure.endswith(
        MARK
    )
