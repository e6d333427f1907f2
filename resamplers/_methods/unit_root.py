"""Swensen's bootstraps for unit-root tests: resample the differences, and sum them from zero."""

import numpy as np

from resamplers._core.arguments import Rows
from resamplers._core.compiler import Integers, Matrix
from resamplers._core.drawing import Filling
from resamplers._core.errors import InputError
from resamplers._core.sample import Sample
from resamplers._inference.method import Method
from resamplers._inference.world import World
from resamplers._methods.autoregressive import faults_of, zero_start
from resamplers._methods.blocks import Stationary, UsesBlocks
from resamplers._methods.recursions import clear, recursion, running_sum
from resamplers._methods.resampled import ResampledModel
from resamplers._models.autoregression import Order, choose_orders, fit_ar, shortest_series
from resamplers._statistics.base import UNNAMED_NULL, Statistic

_BURN_IN = 20


class ForUnitRoots(Method):
    """Serves unit-root statistics only."""

    makes_intervals = False

    def check(self, statistic: Statistic, n: int) -> None:
        if statistic.null not in ("unit root", UNNAMED_NULL):
            raise InputError(
                f"{self.kind} imposes a unit root, so it serves only unit_root_t and unit_root_coefficient, "
                f"or a statistic of your own that has a `tail`, not {statistic}."
            )
        super().check(statistic, n)


class UnitRootSieve(ForUnitRoots, ResampledModel):
    """Yule-Walker AR(`order`) on the differences; centred residuals with replacement, or as `resample` says."""

    kind = "unit_root_sieve"
    imposes = "unit root"

    order: Order

    @property
    def chooses_order(self) -> bool:
        return isinstance(self.order, str)

    def shortest_series(self) -> int:
        return shortest_series(self.order) + 1

    def residual_count(self, n: int) -> int:
        return n - 1 - (self.order if isinstance(self.order, int) else 0)

    def choose_orders(self, sample: Sample) -> Integers:
        return choose_orders(_centred_differences(sample), str(self.order), intercept=False, yule_walker=True)

    def world(self, sample: Sample, span: int) -> World:
        fit = fit_ar(_centred_differences(sample), int(self.order), intercept=False, yule_walker=True)
        n, order = sample.n, fit.order
        if self.resample.keeps_dates:  # the first order + 1 dates have no residual, and stay at zero
            shocks, series, start = Rows(order + 1, n - order - 1), Rows(0, n), [clear(series=Rows(0, 1))]
        else:
            shocks, series, start = Rows(order, _BURN_IN + n), Rows(order + _BURN_IN, n), []
        drawn = self.resample.shocks(fit.centred_residuals, sample.scale, n, shocks)
        steps = [*drawn.steps, *start, recursion(fit, zero_start(fit), shocks), running_sum(series=series)]
        filling = Filling(steps=steps, n=n, first=series.end - n, source=drawn.source)
        return World(filling, np.zeros(len(sample)), sample.scale, chosen=drawn.chosen, faults=faults_of(fit))


class UnitRootStationary(ForUnitRoots, UsesBlocks):
    """The stationary bootstrap of the centred differences."""

    kind = "unit_root_stationary"
    imposes = "unit root"

    def world(self, sample: Sample, span: int) -> World:
        series = Rows(0, sample.n)
        blocks = Stationary(block_length=self.block_length).shocks(
            _centred_differences(sample), sample.scale, sample.n, series
        )
        filling = Filling(steps=[*blocks.steps, running_sum(series=series)], n=sample.n)
        return World(filling, np.zeros(len(sample)), sample.scale, chosen=blocks.chosen)


def _centred_differences(sample: Sample) -> Matrix:
    differences = np.diff(sample.values, axis=1)
    return np.asarray(differences - differences.mean(axis=1, keepdims=True))
