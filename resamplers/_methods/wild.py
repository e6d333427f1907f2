"""The wild bootstrap."""

import math
from typing import Literal

from resamplers._core.compiler import Kernel, Vector, subroutine
from resamplers._core.lanes import Tile, where
from resamplers._core.sample import Sample
from resamplers._core.streams import Stream, next_normals, next_word
from resamplers._core.tiles import Filler, Source
from resamplers._inference.scheme import World
from resamplers._methods.autoregressive import ArScheme
from resamplers._methods.filling import recur
from resamplers._models.autoregression import ArFit
from resamplers._statistics.base import Statistic
from resamplers._statistics.quantile import Quantile

_ROOT_5 = math.sqrt(5)
# The chance of the low value, the low value, the high value. A chance of 0 stands for Gaussian.
_WEIGHTS = {
    "normal": (0.0, 0.0, 0.0),
    "rademacher": (0.5, -1.0, 1.0),
    "mammen": ((_ROOT_5 + 1) / (2 * _ROOT_5), (1 - _ROOT_5) / 2, (1 + _ROOT_5) / 2),
}


class Wild(ArScheme):
    """Least-squares AR; each residual stays at its date and is multiplied by a random weight.

    For AR coefficients under conditional heteroskedasticity. The `recursive` design rebuilds the
    series; the `fixed` design keeps the original regressors.
    """

    kind = "wild"

    design: Literal["recursive", "fixed"] = "recursive"
    weights: Literal["normal", "rademacher", "mammen"] = "normal"
    start: Literal["observed", "zero"] = "observed"

    def model_post_init(self, _: object) -> None:
        if self.design == "fixed" and self.start != "observed":
            raise ValueError("`start` has a meaning only with `design: recursive`")

    @property
    def draws_rows(self) -> bool:
        return self.design == "fixed"

    @property
    def needs_symmetric_volatility(self) -> bool:
        return self.design == "recursive"

    def caution(self, statistic: Statistic, n: int) -> str | None:
        if statistic.units == 2:
            return "wild weights do not reproduce the variability of squared shocks, so the interval is wrong"
        if isinstance(statistic, Quantile):
            return "wild weights keep each shock's size, so a quantile's draws vary too little. Use a sieve or blocks"
        return super().caution(statistic, n)

    def fitted_world(self, sample: Sample, fit: ArFit) -> World:
        n, rows, weights = sample.n, sample.n - fit.order, _WEIGHTS[self.weights]
        if self.draws_rows:
            filler = Filler(_fixed, n, rows * (fit.order + 1), fit.residuals, sample.values, None, weights, rows)
            return self._world(filler, sample, fit, None)
        start = sample.values[:, : fit.order] * (self.start == "observed")
        filler = Filler(_recursive, n, n, fit.residuals, start, fit.coefficients, weights)
        return self._world(filler, sample, fit, fit.model(fit.residuals))


@subroutine
def _weigh(stream: Stream, residuals: Vector, weights: Vector, tile: Tile) -> None:
    rows = len(residuals)
    if weights[0]:
        threshold = int(weights[0] * 2.0**32)
        for t in range(rows):
            coin, stream = next_word(stream)
            tile[t] = where(coin < threshold, weights[1] * residuals[t], weights[2] * residuals[t])
        return
    for t in range(0, rows, 2):
        first, second, stream = next_normals(stream)
        tile[t], tile[t + 1] = first * residuals[t], second * residuals[min(t + 1, rows - 1)]


@Kernel
def _recursive(stream: Stream, tile: Tile, source: Source) -> int:
    order = len(source.model) - 1
    for t in range(order):
        tile[t] = source.series.values[t]
    _weigh(stream, source.pool.values, source.settings, tile + order)
    recur(source.model, tile + order, source.n - order)
    return 0


@Kernel
def _fixed(stream: Stream, tile: Tile, source: Source) -> int:
    x, residuals = source.series.values, source.pool.values
    rows, order = len(residuals), source.n - len(residuals)
    _weigh(stream, residuals, source.settings, tile)
    for t in range(rows):
        tile[t] += x[order + t] - residuals[t]
    for lag in range(1, order + 1):
        for t in range(rows):
            tile[lag * rows + t] = x[order + t - lag]
    return 0
