"""Least squares in every lane at once, by the LDL' factors of the centred cross-products.

Regressors are numbered from 0, `extras` before lags, and the response comes last, so that the
factors also hold the residual sum of squares of every shorter regression.
"""

import math
from typing import NamedTuple

from resamplers._core.compiler import inline, subroutine
from resamplers._core.lanes import Lanes, Tile, fma, reals, where
from resamplers._core.tiles import Draws
from resamplers._models.sums import autocovariance, column_sum, dot, mean_of

NEGLIGIBLE = 1e-12
"""A column that keeps less than this share of its sum of squares is explained by those before it."""


class Design(NamedTuple):
    response: Tile
    step: int
    """Lag j is the column at `response + j * step`."""
    lags: int
    rows: int
    intercept: bool
    extras: int
    first_extra: Tile
    second_extra: Tile


class Fit(NamedTuple):
    size: int
    """The number of regressors, the intercept apart."""
    coefficients: Tile
    means: Tile
    squares: Tile
    """Each column's raw sum of squares."""
    gradient: Tile
    spare: Tile
    """Scratch. Straight after a fit, `spare[size]` is the response's centred sum of squares."""
    factors: Tile
    """Cross-products, and then L below the diagonal and D on it; read with `place`."""


def work_rows(regressors: int) -> int:
    return (regressors + 1) * (regressors + 6)


@inline
def lag_design(draws: Draws, order: int, intercept: bool) -> Design:
    tile = draws.tile
    if draws.stride:
        return Design(tile, draws.stride, order, draws.stride, intercept, 0, tile, tile)
    return Design(tile + order, -1, order, draws.n - order, intercept, 0, tile, tile)


@inline
def column(design: Design, j: int) -> Tile:
    if j < design.extras:
        return design.second_extra if j else design.first_extra
    lag = j - design.extras + 1
    return design.response + lag * design.step if lag <= design.lags else design.response


@inline
def place(fit: Fit, i: int, j: int) -> int:
    return max(i, j) * (fit.size + 1) + min(i, j)


@inline
def residual_squares(fit: Fit) -> Lanes:
    return fit.factors[place(fit, fit.size, fit.size)]


@subroutine
def least_squares(design: Design, work: Tile) -> Fit:
    """Coefficients are NaN in lanes where the design is singular."""
    fit = _empty_fit(design.extras + design.lags, work)
    if fit.size == 1:
        _simple_sums(design, fit)
    else:
        _sums(design, fit)
    share = 1.0 / design.rows if design.intercept else 0.0
    for i in range(fit.size + 1):
        total = fit.means[i]
        fit.means[i] = total * share
        fit.squares[i] = fit.factors[place(fit, i, i)]
        for j in range(i + 1):
            fit.factors[place(fit, i, j)] -= total * fit.means[j]
    _solve(fit)
    return fit


@subroutine
def yule_walker(draws: Draws, order: int, intercept: bool, work: Tile) -> Fit:
    fit = _empty_fit(order, work)
    mean = mean_of(draws) if intercept else reals(0.0)
    for lag in range(order + 1):
        fit.spare[lag] = autocovariance(draws, mean, lag) * draws.n
    for i in range(order + 1):
        fit.means[i] = mean
        fit.squares[i] = fit.spare[0] + mean * mean * draws.n
        for j in range(i + 1):
            fit.factors[place(fit, i, j)] = fit.spare[j + 1 if j < i == order else i - j]
    _solve(fit)
    return fit


@inline
def nested_residual_squares(fit: Fit, fewest: int, out: Tile) -> None:
    """Of the regressions on the first `fewest` regressors, on one more, and so on."""
    squares = fit.spare[fit.size]
    for j in range(fit.size + 1):
        if j >= fewest:
            out[j - fewest] = squares
        loading = fit.factors[place(fit, fit.size, j)]
        squares -= loading * loading * fit.factors[place(fit, j, j)]


@inline
def _empty_fit(size: int, work: Tile) -> Fit:
    k = size + 1
    return Fit(size, work, work + k, work + 2 * k, work + 3 * k, work + 4 * k, work + 5 * k)


@inline
def _simple_sums(design: Design, fit: Fit) -> None:
    """One regressor is the common case, and its five sums fit in registers."""
    x, y = column(design, 0), design.response
    sx = sy = sxx = sxy = syy = reals(0.0)
    for t in range(design.rows):
        sx, sy = sx + x[t], sy + y[t]
        sxx, sxy, syy = fma(x[t], x[t], sxx), fma(x[t], y[t], sxy), fma(y[t], y[t], syy)
    fit.means[0], fit.means[1] = sx, sy
    fit.factors[0], fit.factors[2], fit.factors[3] = sxx, sxy, syy


@subroutine
def _sums(design: Design, fit: Fit) -> None:
    overlapping = design.step == -1
    for i in range(fit.size + 1):
        fit.means[i] = column_sum(column(design, i), design.rows)
        for j in range(min(i + 1, design.extras) if overlapping else i + 1):
            fit.factors[place(fit, i, j)] = dot(column(design, i), column(design, j), design.rows)
    if overlapping:
        for distance in range(design.lags + 1):
            _overlapping_products(design, fit, distance)


@inline
def _overlapping_products(design: Design, fit: Fit, distance: int) -> None:
    """Pairs of lags of one series at one distance share all their products but those at the ends."""
    x, last = design.response, design.lags - distance
    running = dot(x, x + -distance, design.rows - last)
    for lag in range(last + 1):
        if lag:
            running = fma(x[-lag], x[-lag - distance], running)
        fit.spare[lag] = running
    running = reals(0.0)
    for lag in range(last, -1, -1):
        if lag < last:
            running = fma(x[design.rows - 1 - lag], x[design.rows - 1 - lag - distance], running)
        i = design.extras + lag - 1 if lag else fit.size
        j = design.extras + lag + distance - 1 if lag + distance else fit.size
        fit.factors[place(fit, i, j)] = fit.spare[lag] + running


@subroutine
def _solve(fit: Fit) -> None:
    size, factors, scaled = fit.size, fit.factors, fit.spare
    for i in range(size + 1):
        row = factors + i * (size + 1)
        pivot = scaled[i] = row[i]
        for j in range(i):
            other, value = factors + j * (size + 1), row[j]
            for k in range(j):
                value -= scaled[k] * other[k]
            scaled[j], row[j] = value, value / other[j]
            pivot -= value * row[j]
        # For the response, nothing left means a perfect fit; for a regressor, a singular design.
        row[i] = where(pivot <= NEGLIGIBLE * fit.squares[i], reals(math.nan if i < size else 0.0), pivot)
    for j in range(size - 1, -1, -1):
        value = factors[place(fit, size, j)]
        for i in range(j + 1, size):
            value -= factors[place(fit, i, j)] * fit.coefficients[i]
        fit.coefficients[j] = value
