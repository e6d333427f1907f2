"""Dickey-Fuller statistics."""

import math
from typing import ClassVar, Literal

from resamplers._core.arrays import Draw
from resamplers._core.compiler import Integers, inline
from resamplers._core.drawing import Reducer, reduce_series
from resamplers._core.lanes import Lanes, Tile, tile_of, where
from resamplers._core.sample import Sample
from resamplers._core.steps import TileKernel
from resamplers._models import regression
from resamplers._models.autoregression import Order, best_order, longest_order
from resamplers._models.standard_errors import classical_error
from resamplers._statistics.base import Statistic

_TRENDS = ("none", "constant", "linear")


class UnitRootStatistic(Statistic):
    """From the regression of differences on the lagged level, `lags` lagged differences and `trend`."""

    null = "unit root"
    order_field = "lags"
    studentised: ClassVar[bool]

    trend: Literal["none", "constant", "linear"] = "constant"
    lags: Order = 0

    @property
    def keeps_level(self) -> bool:
        return self.trend == "none"

    def shortest_series(self) -> int:
        return 2 * self.lags + 4 + _TRENDS.index(self.trend) if isinstance(self.lags, int) else 12

    def choose_orders(self, sample: Sample) -> Integers:
        longest = longest_order(self.lags, sample.n)
        reducer = self._reducer(_residual_squares, sample.n, longest, outputs=longest + 1)
        squares = reduce_series(reducer, sample.for_model(not self.keeps_level).values)
        return best_order(squares, sample.n - 1 - longest, str(self.lags))

    def reducer(self, n: int) -> Reducer:
        return self._reducer(_statistic, n, int(self.lags))

    def _reducer(self, kernel: TileKernel, n: int, lags: int, outputs: int = 2) -> Reducer:
        rows = n * (1 + (self.trend == "linear")) + regression.work_rows(lags + 2)
        step = kernel(lags=lags, constant=self.trend != "none", linear=self.trend == "linear")
        return Reducer(step.on(t_ratio=self.studentised), rows, outputs)


class UnitRootCoefficient(UnitRootStatistic):
    """n (a - 1), divided in the augmented form by 1 minus the slopes on lagged differences."""

    kind = "unit_root_coefficient"
    studentised = False


class UnitRootT(UnitRootStatistic):
    """The Dickey-Fuller t ratio, with the classical standard error."""

    kind = "unit_root_t"
    studentised = True


@inline
def _regress(y: Draw, work: Tile, lags: int, constant: bool, linear: bool) -> tuple[regression.Design, regression.Fit]:
    n = len(y)
    differences, time, rows = work, work + n, n - 1 - lags
    for t in range(n - 1):
        differences[t] = y[t + 1] - y[t]
    if linear:
        for t in range(rows):
            time[t] = t / rows - 0.5
    last_level = tile_of(y) + lags
    design = regression.Design(differences + lags, -1, lags, rows, constant, 1 + linear, last_level, time)
    return design, regression.least_squares(design, work + n * (1 + linear))


@TileKernel
def _statistic(x: Draw, work: Tile, lags: int, constant: bool, linear: bool, t_ratio: bool) -> Lanes:
    design, fit = _regress(x, work, lags, constant, linear)
    divisor = 1.0
    if t_ratio:
        for j in range(fit.size):
            fit.gradient[j] = j == 0
        divisor = classical_error(design, fit)
    else:
        for j in range(design.extras, fit.size):
            divisor -= fit.coefficients[j]
        divisor /= len(x)
    return where(regression.residual_squares(fit) > 0.0, fit.coefficients[0] / divisor, math.nan)


@TileKernel
def _residual_squares(x: Draw, out: Tile, work: Tile, lags: int, constant: bool, linear: bool) -> None:
    design, fit = _regress(x, work, lags, constant, linear)
    regression.nested_residual_squares(fit, design.extras, out)
