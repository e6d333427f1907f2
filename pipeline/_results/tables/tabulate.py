"""Lay a summary out as a table."""

from collections.abc import Sequence
from typing import Any

from pipeline._results.analysis.selection import select
from pipeline._results.analysis.summary import ResultsLike
from pipeline._results.analysis.tidy import as_summary
from pipeline._results.tables.entries import Arrangement, entries_of
from pipeline._results.tables.pivot import Pivot
from pipeline._results.tables.style import Style
from pipeline._results.tables.table import Table


def table(
    summary: ResultsLike,
    measures: str | Sequence[str] | None = None,
    *,
    rows: str | Sequence[str] = (),
    columns: str | Sequence[str] = (),
    **selection: Any,
) -> Table:
    """A table of measures, each with its Monte Carlo error and with digits to suit it.

    Args:
        summary: What `summarize` or `contrast` returns; or results, which are summarised first.
        measures: By default the usual ones that have values.
        rows: Dimensions, parameters, or sums such as `alpha + beta`. Whatever else varies is added to them.
        columns: Likewise; `measure` is one too, and is a column unless it is among the rows.
        **selection: Passed to `select`.
    """
    names = [measures] if isinstance(measures, str) else measures
    data = select(as_summary(summary, names), **selection)
    pivot = Pivot(Arrangement(data, entries_of(data, names), rows, columns), Style())
    return Table(pivot.layout(), pivot)
