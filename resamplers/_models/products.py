"""Sums over the dates of several columns, which lie in a tile date after date.

A *window* is the values of some consecutive dates, oldest first: the regressors of a VAR or of a local projection.
"""

from resamplers._core.compiler import inline, subroutine
from resamplers._core.lanes import Lanes, Tile, fma, reals
from resamplers._models.regression import Fit, place

MARGIN = 100
"""These fits are never made again by rotations, so a regressor counts as collinear so many times sooner."""


@subroutine
def add_products(x: Tile, others: Tile, count: int, step: int, dates: int, sums: Tile) -> None:
    """To `sums[j]`, those of x and `others + j`. They are added in order, so a run of dates may be cut anywhere."""
    for a in range(0, count, 4):  # four at a time, so that their additions overlap
        b, c, d = min(a + 1, count - 1), min(a + 2, count - 1), min(a + 3, count - 1)
        first, second, third, fourth = sums[a], sums[b], sums[c], sums[d]
        for t in range(dates):
            value, row = x[t * step], others + t * step
            first, second = fma(value, row[a], first), fma(value, row[b], second)
            third, fourth = fma(value, row[c], third), fma(value, row[d], fourth)
        sums[a], sums[b], sums[c], sums[d] = first, second, third, fourth


@inline
def add_values(x: Tile, step: int, dates: int, total: Lanes) -> Lanes:
    for t in range(dates):
        total += x[t * step]
    return total


@subroutine
def centred_product(x: Tile, x_mean: Lanes, y: Tile, y_mean: Lanes, step: int, dates: int) -> Lanes:
    even = odd = reals(0.0)
    for pair in range(dates // 2):
        t = 2 * pair * step
        even = fma(x[t] - x_mean, y[t] - y_mean, even)
        odd = fma(x[t + step] - x_mean, y[t + step] - y_mean, odd)
    last = (dates - 1) * step
    return fma(x[last] - x_mean, y[last] - y_mean, even + odd) if dates % 2 else even + odd


@inline
def clear(rows: Tile, count: int) -> None:
    for j in range(count):
        rows[j] = 0.0


@subroutine
def add_windows(x: Tile, k: int, size: int, count: int, sums: Tile) -> None:
    """For each of a window's k newest values, `sums` has its products with the others, and then its total."""
    for column in range(k):
        newest, own = size - k + column, sums + column * (size + 1)
        add_products(x + newest, x, newest + 1, k, count, own)
        own[size] = add_values(x + newest, k, count, own[size])


@subroutine
def window_products(x: Tile, k: int, size: int, count: int, sums: Tile, fit: Fit) -> None:
    """All of them, into a fit. Those of older values differ from newer ones' only at the two ends."""
    after = x + count * k
    for i in range(size - 1, -1, -1):
        own, is_newest = sums + (i % k) * (size + 1), i >= size - k
        fit.means[i] = own[size] if is_newest else fit.means[i + k] + x[i] - after[i]
        for j in range(i + 1):
            product = own[j] if is_newest else fit.factors[place(fit, i + k, j + k)] + x[i] * x[j] - after[i] * after[j]
            fit.factors[place(fit, i, j)] = product
        fit.squares[i] = MARGIN * (fit.factors[place(fit, i, i)] + own[size - k + i % k])


@subroutine
def centre(fit: Fit, rows: int, intercept: bool) -> None:
    """From totals to means, and from raw products to centred ones."""
    for i in range(fit.size + 1):
        total = fit.means[i]
        fit.means[i] = total * (intercept / rows)
        for j in range(i + 1):
            fit.factors[place(fit, i, j)] -= total * fit.means[j]
