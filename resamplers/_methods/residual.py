"""The residual bootstrap, and the AR sieve."""

from typing import Literal

from resamplers._core.arguments import Rows
from resamplers._core.compiler import Integers, Matrix
from resamplers._core.drawing import Filling
from resamplers._core.sample import Sample
from resamplers._inference.world import World
from resamplers._methods.autoregressive import ArScheme, burn_in, residual_pool, zero_start
from resamplers._methods.independent import with_replacement
from resamplers._methods.recursions import recursion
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
            start, shocks = sample.values[:, : fit.order], Rows(fit.order, n - fit.order)
        else:
            start, shocks = zero_start(fit), _after_burn_in(fit, n, burn_in(model) * (self.start == "stationary"))
        world = self._world(_filling(fit, pool, n, start, shocks), sample, fit, model)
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
        shocks = _after_burn_in(fit, sample.n, burn_in(model))
        return self._world(_filling(fit, fit.centred_residuals, sample.n, zero_start(fit), shocks), sample, fit, model)


def _after_burn_in(fit: ArFit, n: int, discarded: Integers) -> Rows:
    """They end on one row, however many values each series discards."""
    return Rows(fit.order + discarded.max() - discarded, discarded + n)


def _filling(fit: ArFit, pool: Matrix, n: int, start: Matrix, shocks: Rows) -> Filling:
    steps = [with_replacement(x=pool, out=shocks), recursion(fit, start, shocks)]
    return Filling(steps=steps, n=n, first=shocks.end - n)
