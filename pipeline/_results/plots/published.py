"""Our values against a paper's."""

import pandas as pd
from matplotlib.figure import Figure

from pipeline._results.analysis.comparison import compare
from pipeline._results.analysis.summary import ResultsLike
from pipeline._results.plots.canvas import GREY, Legend, finish, panels, style
from resamplers import InputError


def published(results: ResultsLike, study: str | None = None) -> Figure:
    """A shipped study against its reference values, a panel for each measure."""
    return of_comparison(compare(results, study))


def of_comparison(comparison: pd.DataFrame) -> Figure:
    found = comparison.dropna(subset="ours")
    if found.empty:
        raise InputError("the store has no result to compare yet. Run the study first.")
    titles = found.measure.str.removeprefix("true_").str.replace("_", " ")
    figure, grid = panels(list(titles.unique()), size=(2.6, 2.6), across=3, sharex=False, sharey=False)
    legend: Legend = {}
    for axes, title in zip(grid, titles.unique(), strict=True):
        part = found[titles == title]
        axes.axline((part.reference.mean(),) * 2, slope=1, color=GREY, linewidth=0.8)
        for index, (label, points) in enumerate((("agrees", part[part.agrees]), ("disagrees", part[~part.agrees]))):
            look = style(index, linestyle="none", markersize=2.5 + 2.5 * index)
            if len(points):
                legend[index] = axes.plot(points.reference, points.ours, **look)[0], label
    return finish(figure, str(found.origin.iloc[0]), "ours", legend)
