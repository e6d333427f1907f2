"""Plots of results. Each returns a matplotlib Figure, and leaves pyplot's state alone.

Each takes a store, results or, where it plots measures, a summary. Extra keyword arguments go to
`pipeline.select`, and whatever still varies gets a panel of its own.
"""

from pipeline._results.plots.curves import convergence, measure, power
from pipeline._results.plots.nested_loop import nested_loop
from pipeline._results.plots.published import published
from pipeline._results.plots.replications import p_value_discrepancy, quantile_boxes, zip_plot

__all__ = [
    "convergence",
    "measure",
    "nested_loop",
    "p_value_discrepancy",
    "power",
    "published",
    "quantile_boxes",
    "zip_plot",
]
