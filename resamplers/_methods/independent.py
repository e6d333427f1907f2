"""Resampling with replacement: of values, and of regression rows."""

from resamplers._core.arguments import Rows
from resamplers._core.arrays import Draw, Values
from resamplers._core.compiler import Matrix, Vector
from resamplers._core.drawing import Filling
from resamplers._core.rng import Rng
from resamplers._core.sample import Sample
from resamplers._core.steps import TileKernel
from resamplers._inference.scheme import Scheme
from resamplers._inference.world import World
from resamplers._methods.autoregressive import ArScheme
from resamplers._methods.resampler import Resampler, Resampling, put_tuple
from resamplers._models.autoregression import ArFit


class Iid(Scheme, Resampler):
    """Efron's bootstrap: values with replacement. For independent data only."""

    kind = "iid"
    imposes = "no ARCH"
    assumes_independence = True
    uncorrelated = True

    @property
    def estimate_is_true_value(self) -> bool:
        return True

    def world(self, sample: Sample, span: int) -> World:
        filling = Filling(steps=[with_replacement(x=sample.values, out=Rows(0, sample.n))], n=sample.n)
        return World(filling, sample.location, sample.scale, rearranged=sample)

    def shocks(self, residuals: Matrix, scale: Vector, n: int, out: Rows) -> Resampling:
        return Resampling([with_replacement(x=residuals, out=out)])


class Pairs(ArScheme):
    """Rows of the AR regression with replacement. For AR coefficients under heteroskedasticity."""

    kind = "pairs"

    @property
    def draws_rows(self) -> bool:
        return True

    def fitted_world(self, sample: Sample, fit: ArFit) -> World:
        rows = sample.n - fit.order
        step = _tuples_with_replacement(x=sample.values, out=Rows(0, rows), lags=fit.order)
        return self._world(Filling(steps=[step], n=sample.n, stride=rows), sample, fit, None)


@TileKernel
def with_replacement(x: Values, rng: Rng, out: Draw) -> None:
    for t in range(len(out)):
        out[t] = x[rng.integers(len(x))]


@TileKernel
def _tuples_with_replacement(x: Values, rng: Rng, out: Draw, lags: int) -> None:
    for t in range(len(out)):
        put_tuple(out, t, x, rng.integers(len(x) - lags), lags)
