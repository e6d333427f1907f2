"""Sums along time. Each keeps two running totals, so that additions overlap."""

from resamplers._core.arguments import Draws
from resamplers._core.compiler import inline
from resamplers._core.lanes import Lanes, Tile, fma, reals
from resamplers._core.subroutines import subroutine


@subroutine
def column_sum(x: Tile, rows: int) -> Lanes:
    even = odd = reals(0.0)
    for t in range(0, rows - 1, 2):
        even += x[t]
        odd += x[t + 1]
    return even + odd + x[rows - 1] if rows % 2 else even + odd


@inline
def _product_sum(x: Tile, x_mean: Lanes, y: Tile, y_mean: Lanes, rows: int) -> Lanes:
    even = odd = reals(0.0)
    for t in range(0, rows - 1, 2):
        even = fma(x[t] - x_mean, y[t] - y_mean, even)
        odd = fma(x[t + 1] - x_mean, y[t + 1] - y_mean, odd)
    return fma(x[rows - 1] - x_mean, y[rows - 1] - y_mean, even + odd) if rows % 2 else even + odd


@subroutine
def product_sum(x: Tile, x_mean: Lanes, y: Tile, y_mean: Lanes, rows: int) -> Lanes:
    return _product_sum(x, x_mean, y, y_mean, rows)


@subroutine
def dot(x: Tile, y: Tile, rows: int) -> Lanes:
    return _product_sum(x, reals(0.0), y, reals(0.0), rows)


@inline
def mean_of(draws: Draws) -> Lanes:
    rows = draws.stride if draws.stride else draws.n
    return column_sum(draws.tile, rows) / rows


@inline
def autocovariance(draws: Draws, mean: Lanes, lag: int) -> Lanes:
    """With divisor n. From tuples it is the mean product, given the same (n - lag) / n taper."""
    tile, n, stride = draws.tile, draws.n, draws.stride
    if stride:
        return product_sum(tile, mean, tile + lag * stride, mean, stride) * ((n - lag) / (n * stride))
    return product_sum(tile + lag, mean, tile, mean, n - lag) / n
