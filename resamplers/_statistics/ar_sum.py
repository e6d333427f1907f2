"""The sum of an autoregression's slopes."""

from resamplers._core.compiler import Kernel, Matrix, Vector
from resamplers._core.lanes import Tile
from resamplers._core.tiles import Draws, Reducer
from resamplers._models.autoregression import fit_lags
from resamplers._statistics.autoregressive import ArStatistic, error_of


class ArSum(ArStatistic):
    """The sum of the AR slopes: a measure of persistence, 1 at a unit root."""

    kind = "ar_sum"

    def reducer(self, n: int) -> Reducer:
        return self._reducer(_sum)

    def of_slopes(self, phi: Matrix) -> Vector:
        return phi.cumsum(axis=1)[:, -1]


@Kernel
def _sum(draws: Draws, settings: Vector, out: Tile, work: Tile) -> None:
    design, fit = fit_lags(draws, settings, work)
    out[0] = 0.0
    for j in range(fit.size):
        out[0] += fit.coefficients[j]
        fit.gradient[j] = 1.0
    if draws.studentise:
        out[1] = error_of(design, fit, settings)
