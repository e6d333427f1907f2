"""Engle's test for autoregressive conditional heteroskedasticity."""

import math
from typing import Annotated

import numpy as np
from pydantic import Field

from resamplers._core.compiler import Integers, Kernel, Vector
from resamplers._core.lanes import Tile, where
from resamplers._core.sample import Sample
from resamplers._core.spec import Whole
from resamplers._core.tiles import Draws, Reducer
from resamplers._models import regression
from resamplers._models.autoregression import MAX_ORDER, Order, choose_orders, shortest_series
from resamplers._statistics.base import Statistic


class ArchLm(Statistic):
    """Rows times R² of squared AR(`order`) residuals on `lags` of their own lags."""

    kind = "arch_lm"
    null = "no ARCH"
    upper_tail = True
    order_field = "order"

    lags: Annotated[Whole, Field(ge=1, le=MAX_ORDER)] = 1
    order: Order = 0

    def shortest_series(self) -> int:
        if isinstance(self.order, int):
            return max(shortest_series(self.order), self.order + shortest_series(self.lags))
        return max(shortest_series(self.order), math.ceil(shortest_series(self.lags) * 4 / 3))

    def choose_orders(self, sample: Sample) -> Integers:
        return choose_orders(sample.values, str(self.order), intercept=True, yule_walker=False)

    def reducer(self, n: int) -> Reducer:
        order = int(self.order)
        return Reducer(_lm, (order, self.lags), n + regression.work_rows(max(order, self.lags)))

    def asymptotic_p_value(self, estimate: Vector) -> Vector:
        from scipy.special import chdtrc

        return np.asarray(chdtrc(self.lags, estimate))


@Kernel
def _lm(draws: Draws, settings: Vector, out: Tile, work: Tile) -> None:
    order, lags, squares = int(settings[0]), int(settings[1]), work
    levels = regression.lag_design(draws, order, True)
    fit = regression.least_squares(levels, work + draws.n)
    has_residuals = regression.residual_squares(fit) > 0.0
    for t in range(levels.rows):
        residual = levels.response[t] - fit.means[order]
        for j in range(order):
            residual -= fit.coefficients[j] * (levels.response[t - 1 - j] - fit.means[j])
        squares[t] = residual * residual
    rows = levels.rows - lags
    fit = regression.least_squares(
        regression.Design(squares + lags, -1, lags, rows, True, 0, work, work), work + draws.n
    )
    explained = 1.0 - regression.residual_squares(fit) / fit.spare[lags]
    varies = fit.spare[lags] > regression.NEGLIGIBLE * fit.squares[lags]
    out[0] = where(has_residuals & varies, rows * explained, math.nan)
