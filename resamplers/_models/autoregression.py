"""Fit autoregressions to many series at once, and choose their orders."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Annotated, Literal

import numpy as np
from pydantic import PlainValidator

from resamplers._core.arguments import Draws
from resamplers._core.compiler import Integers, Matrix, inline
from resamplers._core.drawing import Reducer, reduce_series
from resamplers._core.errors import brief
from resamplers._core.lanes import Tile
from resamplers._core.spec import whole
from resamplers._core.steps import TileKernel
from resamplers._models import regression
from resamplers._models.linear import LinearModel

MAX_ORDER = 500


def _order(value: object) -> int | str:
    if isinstance(value, str) and value in ("aic", "bic"):
        return value
    try:
        if 0 <= whole(value) <= MAX_ORDER:
            return whole(value)
    except ValueError:
        pass
    raise ValueError(f"must be a whole number from 0 to {MAX_ORDER}, aic or bic, not {brief(value)}")


Order = Annotated[int | Literal["aic", "bic"], PlainValidator(_order)]


def longest_order(order: int | str, n: int) -> int:
    """The order itself, or the end of the search for it."""
    return order if isinstance(order, int) else min(int(10 * math.log10(n)), n // 4)


def shortest_series(order: int | str) -> int:
    """Long enough to leave an AR fit with an intercept two degrees of freedom."""
    return 2 * order + 3 if isinstance(order, int) else 8


def best_order(residual_squares: Matrix, rows: int, criterion: str) -> Integers:
    """From residual sums of squares with a row for each order from 0 up."""
    penalty = 2.0 if criterion == "aic" else math.log(rows)
    fit = rows * np.log(np.maximum(residual_squares, 0.0))
    scores = fit + penalty * np.arange(len(residual_squares))[:, None]
    return np.asarray(np.where(np.isnan(scores), np.inf, scores).argmin(axis=0))


def choose_orders(series: Matrix, criterion: str, *, intercept: bool, yule_walker: bool) -> Integers:
    """Least-squares candidates all use the rows that the longest one can."""
    n = series.shape[1]
    longest = longest_order(criterion, n)
    squares = _run(series, longest, intercept, yule_walker)[longest + 2 :]
    return best_order(squares, n if yule_walker else n - longest, criterion)


@dataclass(frozen=True)
class ArFit:
    coefficients: Matrix
    """The constant, then lags 1..p; a row for each series."""
    residuals: Matrix
    perfect: np.ndarray

    @property
    def order(self) -> int:
        return int(self.coefficients.shape[1] - 1)

    @cached_property
    def centred_residuals(self) -> Matrix:
        return np.asarray(self.residuals - self.residuals.mean(axis=1, keepdims=True))

    def model(self, shocks: Matrix) -> LinearModel:
        """The process that this fit makes from `shocks`."""
        phi = self.coefficients[:, 1:]
        return LinearModel(phi, self.coefficients[:, 0] / (1 - phi.sum(axis=1)), (shocks * shocks).mean(axis=1))


def fit_ar(series: Matrix, order: int, *, intercept: bool, yule_walker: bool = False) -> ArFit:
    outputs = _run(series, order, intercept, yule_walker)
    coefficients = np.ascontiguousarray(outputs[: order + 1].T)
    residuals = series[:, order:] - coefficients[:, :1]
    for lag in range(1, order + 1):
        residuals -= coefficients[:, lag, None] * series[:, order - lag : -lag]
    return ArFit(coefficients, residuals, outputs[order + 1] == 0)


@inline
def fit_lags(
    draws: Draws, order: int, intercept: bool, yule_walker: bool, work: Tile
) -> tuple[regression.Design, regression.Fit]:
    design = regression.lag_design(draws, order, intercept)
    if yule_walker:
        return design, regression.yule_walker(draws, order, intercept, work)
    return design, regression.least_squares(design, work)


def _run(series: Matrix, order: int, intercept: bool, yule_walker: bool) -> Matrix:
    step = _fit(order=order, intercept=intercept, yule_walker=yule_walker)
    return reduce_series(Reducer(step, regression.work_rows(order), outputs=2 * order + 3), series)


@TileKernel
def _fit(draws: Draws, out: Tile, work: Tile, order: int, intercept: bool, yule_walker: bool) -> None:
    """Writes the constant, the slopes, the residual sum of squares, and that of each order."""
    _, fit = fit_lags(draws, order, intercept, yule_walker, work)
    out[0] = fit.means[fit.size]
    for j in range(fit.size):
        out[0] -= fit.coefficients[j] * fit.means[j]
        out[j + 1] = fit.coefficients[j]
    out[fit.size + 1] = regression.residual_squares(fit)
    regression.nested_residual_squares(fit, 0, out + (fit.size + 2))
