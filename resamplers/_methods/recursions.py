"""The steps that turn shocks into series, in place."""

from resamplers._core.arguments import Rows
from resamplers._core.arrays import Draw
from resamplers._core.compiler import Matrix, Vector
from resamplers._core.lanes import fma, reals, tile_of
from resamplers._core.steps import Step, TileKernel
from resamplers._models.autoregression import ArFit


def recursion(fit: ArFit, start: Matrix, shocks: Rows) -> Step:
    """The fitted AR. Its starting values go just before the shocks."""
    series = Rows(shocks.first - fit.order, shocks.size + fit.order)
    return _autoregression(series=series, start=start, constant=fit.coefficients[:, 0], phi=fit.coefficients[:, 1:])


@TileKernel
def _autoregression(series: Draw, start: Vector, constant: float, phi: Vector) -> None:
    y, order = tile_of(series), len(phi)
    for t in range(order):
        y[t] = start[t]
    # The last value stays in a register: waiting for it to come back from memory would be slower.
    last, slope = (y[order - 1], phi[0]) if order else (reals(0.0), 0.0)
    if order <= 1:
        for t in range(order, len(series)):
            y[t] = last = fma(slope, last, y[t] + constant)
        return
    for t in range(order, len(series)):
        value = y[t] + constant
        for lag in range(order, 1, -1):
            value = fma(phi[lag - 1], y[t - lag], value)
        y[t] = last = fma(slope, last, value)


@TileKernel
def running_sum(series: Draw) -> None:
    level = 0.0
    for t in range(len(series)):
        series[t] = level = level + series[t]


@TileKernel
def clear(series: Draw) -> None:
    for t in range(len(series)):
        series[t] = 0.0
