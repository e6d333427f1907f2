"""The variance and the serial moments: demeaned, with divisor n."""

import math

from resamplers._core.compiler import Kernel, Vector
from resamplers._core.lanes import Tile, where
from resamplers._core.spec import Count, Positive
from resamplers._core.tiles import Draws, Reducer
from resamplers._models import regression
from resamplers._models.linear import LinearModel
from resamplers._models.sums import autocovariance, mean_of
from resamplers._statistics.base import Estimator


class Variance(Estimator):
    """The variance, with divisor n."""

    kind = "variance"
    units = 2

    @property
    def span(self) -> int:
        return 0

    def reducer(self, n: int) -> Reducer:
        return Reducer(_autocovariance, (0,))

    def population(self, model: LinearModel) -> Vector:
        return model.autocovariances(0)[:, 0]


class _AtLag(Estimator):
    lag: Positive = 1

    @property
    def span(self) -> int:
        return self.lag

    def shortest_series(self) -> int:
        return self.lag + 2


class Autocovariance(_AtLag):
    """The autocovariance at `lag`."""

    kind = "autocovariance"
    units = 2

    lag: Count = 1

    def reducer(self, n: int) -> Reducer:
        return Reducer(_autocovariance, (self.lag,))

    def population(self, model: LinearModel) -> Vector:
        return model.autocovariances(self.lag)[:, -1]


class Autocorrelation(_AtLag):
    """The autocorrelation at `lag`."""

    kind = "autocorrelation"

    def reducer(self, n: int) -> Reducer:
        return Reducer(_autocorrelation, (self.lag,))

    def population(self, model: LinearModel) -> Vector:
        return model.autocorrelations(self.lag)[:, -1]


class PartialAutocorrelation(_AtLag):
    """The last slope of the Yule-Walker fit of order `lag`."""

    kind = "partial_autocorrelation"

    def reducer(self, n: int) -> Reducer:
        return Reducer(_partial_autocorrelation, (self.lag,), regression.work_rows(self.lag))

    def population(self, model: LinearModel) -> Vector:
        return model.projection(self.lag)[:, -1]


@Kernel
def _autocovariance(draws: Draws, settings: Vector, out: Tile, work: Tile) -> None:
    out[0] = autocovariance(draws, mean_of(draws), int(settings[0]))


@Kernel
def _autocorrelation(draws: Draws, settings: Vector, out: Tile, work: Tile) -> None:
    mean = mean_of(draws)
    variance = autocovariance(draws, mean, 0)
    varies = variance > regression.NEGLIGIBLE * mean * mean
    out[0] = where(varies, autocovariance(draws, mean, int(settings[0])) / variance, math.nan)


@Kernel
def _partial_autocorrelation(draws: Draws, settings: Vector, out: Tile, work: Tile) -> None:
    lag = int(settings[0])
    out[0] = regression.yule_walker(draws, lag, True, work).coefficients[lag - 1]
