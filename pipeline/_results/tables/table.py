"""A table, in the formats that it prints in. Labels stay text in every one."""

import html
import re
from collections.abc import Sequence
from typing import TYPE_CHECKING

from rich.cells import cell_len

from pipeline._results.tables import latex
from pipeline._results.tables.layout import Layout

if TYPE_CHECKING:
    import pandas as pd


class Table:
    """What `pipeline.table` returns. It prints as text, and displays as HTML in Jupyter."""

    def __init__(self, layout: Layout, numbers: "pd.DataFrame | None" = None) -> None:
        self._layout, self._numbers = layout, numbers

    def to_text(self) -> str:
        layout = self._layout

        def line(cells: Sequence[str], left: int) -> str:
            padded = []
            for at, (cell, width) in enumerate(zip(cells, layout.widths, strict=True)):
                space = " " * (width - cell_len(cell))
                padded.append(cell + space if at < left else space + cell)
            return "  ".join(padded).rstrip().replace("\N{FIGURE SPACE}", " ")

        *groups, last = (
            [cell for label, width in row for cell in [label] + [""] * (width - 1)] for row in layout.header
        )
        head = [*(line(row, len(row)) for row in groups), line(last, layout.stub)]
        rule = "-" * (sum(layout.widths) + 2 * len(layout.widths) - 2)
        body = [line(row, layout.stub) for row in layout.rows(" ")]
        return "\n".join(filter(None, [layout.caption, *head, rule, *body, *layout.notes])) + "\n"

    def to_csv(self) -> str:
        """Unrounded, with columns of their own for errors and counts."""
        from pipeline._results.analysis.tidy import to_csv

        assert self._numbers is not None
        return to_csv(self._numbers)

    def to_markdown(self) -> str:
        layout = self._layout
        rows = ["| " + " | ".join(map(_markdown, row)) + " |" for row in (layout.flat_header, *layout.body)]
        rows.insert(1, "|" + ":---|" * layout.stub + "---:|" * (len(layout.headings) - layout.stub))
        paragraphs = [_markdown(layout.caption), "\n".join(rows), _markdown(" ".join(layout.notes))]
        return "\n\n".join(filter(None, paragraphs)) + "\n"

    def to_latex(self) -> str:
        """Needs the booktabs package and, past 45 rows, longtable."""
        return latex.to_latex(self._layout)

    def to_html(self) -> str:
        layout = self._layout

        def row(tag: str, spans: Sequence[tuple[str, int]]) -> str:
            cells = ""
            for at, (words, width) in enumerate(spans):
                side = "left" if at < layout.stub else "center" if width > 1 else "right"
                content = html.escape(words).replace("(", "<wbr>(") if tag == "th" else html.escape(words)
                cells += f'<{tag} colspan="{width}" style="text-align:{side}">{content}</{tag}>'
            return f"<tr>{cells}</tr>"

        head = "".join(row("th", spans) for spans in layout.header)
        body = "".join(row("td", [(cell, 1) for cell in cells]) for cells in layout.rows("\N{FIGURE SPACE}"))
        return (
            '<div class="tex2jax_ignore mathjax_ignore"><table>'
            f"<caption>{html.escape(layout.caption)}</caption><thead>{head}</thead><tbody>{body}</tbody>"
            f"</table><p><small>{html.escape(' '.join(layout.notes))}</small></p></div>"
        )

    def __repr__(self) -> str:
        return self.to_text().rstrip("\n")

    def _repr_html_(self) -> str:
        return self.to_html()


def _markdown(words: str) -> str:
    # An underscore inside a word means nothing to Markdown, and reads better bare.
    return re.sub(r"([\\`*\[\]|~$]|(?<![^\W_])_|_(?![^\W_]))", r"\\\1", html.escape(words, quote=False))
