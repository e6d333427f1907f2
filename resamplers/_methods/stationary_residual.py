"""Hwang and Shin's stationary bootstrap for autoregressions."""

from resamplers._core.compiler import Kernel
from resamplers._core.lanes import Tile, fma
from resamplers._core.sample import Sample
from resamplers._core.streams import Stream
from resamplers._core.tiles import Filler, Source
from resamplers._inference.scheme import World
from resamplers._methods.autoregressive import ArScheme, residual_pool
from resamplers._methods.blocks import UsesBlocks
from resamplers._methods.filling import pick, pick_stationary
from resamplers._models.autoregression import ArFit
from resamplers._models.block_length import block_lengths
from resamplers._statistics.base import Statistic


class StationaryResidual(UsesBlocks, ArScheme):
    """Regressor rows by the stationary bootstrap; each response is its fit plus a fresh residual.

    For AR coefficients with independent, identically distributed errors.
    """

    kind = "stationary_residual"

    pad_residuals: bool = False

    @property
    def draws_rows(self) -> bool:
        return True

    def caution(self, statistic: Statistic, n: int) -> str | None:
        return None  # long blocks of regressors do no harm, since the residuals make the draws vary

    def fitted_world(self, sample: Sample, fit: ArFit) -> World:
        n, rows = sample.n, sample.n - fit.order
        length = block_lengths(self.block_length, n, sample.values, fixed=False)
        pool, regressors = residual_pool(fit, self.pad_residuals), sample.values[:, :-1]
        filler = Filler(_fill, n, rows * (fit.order + 1), pool, regressors, fit.coefficients, (length,), rows)
        return self._world(filler, sample, fit, None, chosen_block_length=length)


@Kernel
def _fill(stream: Stream, tile: Tile, source: Source) -> int:
    model, order = source.model, len(source.model) - 1
    rows = source.n - order
    stream = pick_stationary(stream, source.series, tile + rows, rows, order - 1, source.settings[0])
    pick(stream, source.pool, tile, rows, 0)
    for lag in range(1, order + 1):
        constant, slope = model[0] if lag == 1 else 0.0, model[lag]
        for t in range(rows):
            tile[t] = fma(slope, tile[lag * rows + t], tile[t] + constant)
    return 0
