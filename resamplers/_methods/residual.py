"""The residual bootstrap, and the AR sieve."""

from typing import Literal

import numpy as np

from resamplers._core.compiler import Kernel, Matrix, Vector
from resamplers._core.lanes import Tile
from resamplers._core.sample import Sample
from resamplers._core.streams import Stream
from resamplers._core.tiles import Filler, Source
from resamplers._inference.scheme import World
from resamplers._methods.autoregressive import ArScheme, burn_in, residual_pool
from resamplers._methods.filling import clear, pick, recur
from resamplers._models.autoregression import ArFit


class Residual(ArScheme):
    """Least-squares AR; centred residuals with replacement; the series rebuilt by the recursion.

    For autoregressions with independent, identically distributed errors. `start` is the
    `observed` first values, `zero` (the mean), or `stationary` (after a burn-in).
    """

    kind = "residual"
    imposes = "no ARCH"

    start: Literal["observed", "zero", "stationary"] = "observed"
    pad_residuals: bool = False

    def fitted_world(self, sample: Sample, fit: ArFit) -> World:
        pool, n = residual_pool(fit, self.pad_residuals), sample.n
        model = fit.model(pool)
        if self.start == "observed":
            filler = Filler(_from_observed, n, n, pool, sample.values[:, : fit.order], fit.coefficients)
        else:
            filler = _filler_from_zero(fit, pool, n, burn_in(model) if self.start == "stationary" else 0.0)
        world = self._world(filler, sample, fit, model)
        if self.start == "stationary":
            world.faults.append((~model.stationary, "the fitted AR is explosive, so it has no stationary start"))
        return world


class Sieve(ArScheme):
    """Yule-Walker AR; centred residuals with replacement; a burn-in.

    For linear processes, with `order` growing with n (`aic`). The fit is always stationary.
    """

    kind = "sieve"
    imposes = "no ARCH"
    yule_walker = True

    def fitted_world(self, sample: Sample, fit: ArFit) -> World:
        model = fit.model(fit.centred_residuals)
        return self._world(_filler_from_zero(fit, fit.centred_residuals, sample.n, burn_in(model)), sample, fit, model)


def _filler_from_zero(fit: ArFit, pool: Matrix, n: int, discarded: Vector | float) -> Filler:
    rows = fit.order + int(np.max(discarded)) + n
    return Filler(_from_zero, n, rows, pool, model=fit.coefficients, settings=(discarded,))


@Kernel
def _from_observed(stream: Stream, tile: Tile, source: Source) -> int:
    order = len(source.model) - 1
    for t in range(order):
        tile[t] = source.series.values[t]
    pick(stream, source.pool, tile + order, source.n - order, 0)
    recur(source.model, tile + order, source.n - order)
    return 0


@Kernel
def _from_zero(stream: Stream, tile: Tile, source: Source) -> int:
    order, discarded = len(source.model) - 1, int(source.settings[0])
    clear(tile, order)
    pick(stream, source.pool, tile + order, discarded + source.n, 0)
    recur(source.model, tile + order, discarded + source.n)
    return order + discarded
