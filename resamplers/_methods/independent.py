"""Resampling with replacement: of values, and of regression rows."""

from resamplers._core.compiler import Kernel
from resamplers._core.lanes import Tile
from resamplers._core.sample import Sample
from resamplers._core.streams import Stream
from resamplers._core.tiles import Filler, Source
from resamplers._inference.scheme import Scheme, World
from resamplers._methods.autoregressive import ArScheme
from resamplers._methods.filling import pick
from resamplers._models.autoregression import ArFit


class Iid(Scheme):
    """Efron's bootstrap: values with replacement. For independent data only."""

    kind = "iid"
    imposes = "no ARCH"
    assumes_independence = True

    @property
    def estimate_is_true_value(self) -> bool:
        return True

    def world(self, sample: Sample, span: int) -> World:
        filler = Filler(_tuples, sample.n, sample.n, sample.values, settings=(0,))
        return World(filler, sample.location, sample.scale, rearranged=sample)


class Pairs(ArScheme):
    """Rows of the AR regression with replacement. For AR coefficients under heteroskedasticity."""

    kind = "pairs"

    @property
    def draws_rows(self) -> bool:
        return True

    def fitted_world(self, sample: Sample, fit: ArFit) -> World:
        rows = sample.n - fit.order
        filler = Filler(_tuples, sample.n, rows * (fit.order + 1), sample.values, settings=(fit.order,), stride=rows)
        return self._world(filler, sample, fit, None)


@Kernel
def _tuples(stream: Stream, tile: Tile, source: Source) -> int:
    lags = int(source.settings[0])
    pick(stream, source.pool, tile, source.n - lags, lags)
    return 0
