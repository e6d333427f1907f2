"""One slope of an autoregression."""

import numpy as np

from resamplers._core.compiler import Kernel, Matrix, Vector
from resamplers._core.lanes import Tile, magnitude, where
from resamplers._core.spec import Positive
from resamplers._core.tiles import Draws, Reducer
from resamplers._models.autoregression import fit_lags
from resamplers._statistics.autoregressive import ArStatistic, error_of


class ArCoefficient(ArStatistic):
    """The slope on one lag of an AR(`order`) fit.

    With `reflect`, an AR(1) slope beyond ±1 is replaced by its reciprocal, which has the same
    autocorrelations and is stationary.
    """

    kind = "ar_coefficient"

    lag: Positive = 1
    reflect: bool = False

    def model_post_init(self, context: object) -> None:
        super().model_post_init(context)
        if self.reflect and self.order != 1:
            raise ValueError("`reflect` needs `order: 1`, since a longer AR can be stationary with a slope beyond 1")

    @property
    def lowest_order(self) -> int:
        return self.lag

    def reducer(self, n: int) -> Reducer:
        return self._reducer(_coefficient, self.lag, self.reflect)

    def of_slopes(self, phi: Matrix) -> Vector:
        slope = phi[:, self.lag - 1]
        return np.divide(1, slope, out=slope.copy(), where=self.reflect & (np.abs(slope) > 1))


@Kernel
def _coefficient(draws: Draws, settings: Vector, out: Tile, work: Tile) -> None:
    design, fit = fit_lags(draws, settings, work)
    lag, reflect = int(settings[4]), settings[5]
    out[0] = slope = fit.coefficients[lag - 1]
    if draws.studentise:
        for j in range(fit.size):
            fit.gradient[j] = j == lag - 1
        out[1] = error_of(design, fit, settings)
    if reflect:
        outside = magnitude(slope) > 1.0
        out[0], out[1] = where(outside, 1.0 / slope, slope), where(outside, out[1] / (slope * slope), out[1])
