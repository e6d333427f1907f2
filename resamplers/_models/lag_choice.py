"""How many lagged differences an augmented Dickey-Fuller regression gets."""

import math
from functools import lru_cache
from typing import Annotated, Literal, NamedTuple

import numpy as np
from pydantic import Field, PlainValidator

from resamplers._core.arrays import Draw
from resamplers._core.compiler import Integers, Matrix, record_type, subroutine
from resamplers._core.drawing import Reducer, reduce_series
from resamplers._core.elementary import log
from resamplers._core.lanes import Lanes, Tile, fma, reals, sqrt, tile_of, where
from resamplers._core.spec import Whole
from resamplers._core.steps import TileKernel
from resamplers._models import adf, regression
from resamplers._models.autoregression import MAX_ORDER, longest_order, order_or_one_of
from resamplers._models.standard_errors import inverse_form
from resamplers._models.sums import dot

Lags = Annotated[int | Literal["aic", "bic", "maic"], PlainValidator(order_or_one_of("aic", "bic", "maic"))]
MaxLags = Annotated[Whole, Field(ge=0, le=MAX_ORDER)] | None

_BANDWIDTH = 0.1
_MOST_BINS = 256
"""Volatility is smoothed date by date up to this length, and then in bins far narrower than the bandwidth."""
_NO_SMOOTHER = 1, np.empty((1, 0, 0))


class _Search(NamedTuple):
    fewest: int
    most: int
    penalty: float
    """For each lag, on the logarithm of the residual sum of squares."""
    modified: bool
    detrended: bool
    bin_width: int
    weights: Matrix
    """From each bin's squares to the mean square near each bin. Empty unless the series is rescaled."""


Search = Annotated[_Search, record_type(_Search)]


def search_for(lags: int | str, n: int, *, max_lags: int | None, detrended: bool, rescale: bool) -> Search:
    """MAIC and rescaling are defined on detrended data, whatever `detrended` says."""
    if isinstance(lags, int):
        return _Search(lags, lags, 0.0, False, False, *_NO_SMOOTHER)
    detrended = detrended or rescale or lags == "maic"
    if max_lags is None:
        schwert = min(math.ceil(12 * (n / 100) ** 0.25), n // 4)
        max_lags = schwert if detrended else longest_order(lags, n)
    rows, smoother = n - 1 - max_lags, _smoother(n - 1) if rescale else _NO_SMOOTHER
    return _Search(0, max_lags, (math.log(rows) if lags == "bic" else 2) / rows, lags == "maic", detrended, *smoother)


@lru_cache(maxsize=16)
def _smoother(dates: int) -> tuple[int, Matrix]:
    starts = np.arange(0, dates, width := math.ceil(dates / _MOST_BINS))
    kernel = np.exp(-0.5 * ((starts[:, None] - starts) / (_BANDWIDTH * dates)) ** 2)
    return width, (kernel / (kernel * np.minimum(width, dates - starts)).sum(axis=1, keepdims=True))[None]


def choose_lags(series: Matrix, terms: int, search: Search) -> Integers:
    reducer = Reducer(_choose(terms=terms, search=search), adf.work_rows(series.shape[1], search.most), outputs=1)
    return reduce_series(reducer, series)[0].astype(np.int64)


@TileKernel
def _choose(x: Draw, work: Tile, terms: int, search: Search) -> Lanes:
    return best_lags(tile_of(x), len(x), terms, search, work)


@subroutine
def best_lags(y: Tile, n: int, terms: int, search: Search, work: Tile) -> Lanes:
    """All candidates use the rows that the longest can."""
    if search.fewest == search.most:
        return reals(search.most)
    if search.detrended:
        adf.detrend(y, n, terms, 0.0, work)
        y = work
        if len(search.weights):
            _rescale(y, n, search.bin_width, search.weights, work + n)
            adf.detrend(y, n, terms, 0.0, y)
    design, fit = adf.regress(y, n, search.most, 0 if search.detrended else terms, work + n)
    squares = fit.means
    regression.nested_residual_squares(fit, design.extras, squares)
    if search.modified:
        for j in range(fit.size):
            fit.gradient[j] = j == 0
        inverse_form(fit, fit.gradient)
    best, lowest, slope = reals(0.0), reals(math.inf), reals(0.0)
    for lags in range(search.most + 1):
        left = where(squares[lags] < 0.0, 0.0, squares[lags])
        score = log(left) + 0.0 * left + search.penalty * lags  # NaN where the design is singular
        if search.modified:  # Ng and Perron's 2 tau / rows, from the slope on the last level with so many lags
            slope += fit.gradient[lags] * fit.factors[regression.place(fit, fit.size, lags)]
            score += 2.0 * slope * slope * fit.factors[0] / left
        best, lowest = where(score < lowest, reals(lags), best), where(score < lowest, score, lowest)
    return best


@subroutine
def _rescale(x: Tile, n: int, width: int, weights: Matrix, squares: Tile) -> None:
    """Divide each difference by the local volatility of the residuals without lags, and cumulate."""
    slope, bins, last = dot(x, x + 1, n - 1) / dot(x, x, n - 1), len(weights), x[0]
    squares[bins] = 0.0
    for b in range(bins):
        squares[b] = 0.0
        for t in range(b * width, min((b + 1) * width, n - 1)):
            squares[b] += (x[t + 1] - slope * x[t]) * (x[t + 1] - slope * x[t])
    for b in range(bins):
        even = odd = reals(0.0)
        for j in range(0, bins, 2):
            even = fma(weights[b, j], squares[j], even)
            odd = fma(weights[b, min(j + 1, bins - 1)], squares[j + 1], odd)
        factor = 1.0 / sqrt(even + odd)
        if b == 0:
            x[0] *= factor
        for t in range(b * width, min((b + 1) * width, n - 1)):
            last, x[t + 1] = x[t + 1], fma(x[t + 1] - last, factor, x[t])
