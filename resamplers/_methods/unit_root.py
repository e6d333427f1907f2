"""Swensen's bootstraps for unit-root tests: resample the differences, and sum them from zero."""

import numpy as np

from resamplers._core.compiler import Integers, Kernel, Matrix
from resamplers._core.errors import InputError
from resamplers._core.lanes import Tile
from resamplers._core.sample import Sample
from resamplers._core.streams import Stream
from resamplers._core.tiles import Filler, Source
from resamplers._inference.method import Method
from resamplers._inference.scheme import Scheme, World
from resamplers._methods.autoregressive import faults_of
from resamplers._methods.blocks import UsesBlocks
from resamplers._methods.filling import accumulate, clear, pick, pick_stationary, recur
from resamplers._models.autoregression import Order, choose_orders, fit_ar, shortest_series
from resamplers._models.block_length import block_lengths
from resamplers._statistics.base import Statistic

_BURN_IN = 20


class ForUnitRoots(Method):
    """Serves unit-root statistics only."""

    makes_intervals = False

    def check(self, statistic: Statistic, n: int) -> None:
        if statistic.null != "unit root":
            raise InputError(
                f"{self.kind} imposes a unit root, so it serves only unit_root_t and unit_root_coefficient, "
                f"not {statistic}."
            )
        super().check(statistic, n)


class UnitRootSieve(ForUnitRoots, Scheme):
    """Yule-Walker AR(`order`) on the differences; centred residuals with replacement."""

    kind = "unit_root_sieve"
    imposes = "unit root"

    order: Order

    @property
    def chooses_order(self) -> bool:
        return isinstance(self.order, str)

    def shortest_series(self) -> int:
        return shortest_series(self.order) + 1

    def choose_orders(self, sample: Sample) -> Integers:
        return choose_orders(_centred_differences(sample), str(self.order), intercept=False, yule_walker=True)

    def world(self, sample: Sample, span: int) -> World:
        fit = fit_ar(_centred_differences(sample), int(self.order), intercept=False, yule_walker=True)
        filler = Filler(
            _sieve, sample.n, fit.order + _BURN_IN + sample.n, fit.centred_residuals, None, fit.coefficients
        )
        return World(filler, np.zeros(len(sample)), sample.scale, faults=faults_of(fit))


class UnitRootStationary(ForUnitRoots, UsesBlocks):
    """The stationary bootstrap of the centred differences."""

    kind = "unit_root_stationary"
    imposes = "unit root"

    def world(self, sample: Sample, span: int) -> World:
        differences = _centred_differences(sample)
        length = block_lengths(self.block_length, sample.n, differences, fixed=False)
        filler = Filler(_stationary, sample.n, sample.n, differences, settings=(length,))
        return World(filler, np.zeros(len(sample)), sample.scale, chosen={"chosen_block_length": length})


def _centred_differences(sample: Sample) -> Matrix:
    differences = np.diff(sample.values, axis=1)
    return np.asarray(differences - differences.mean(axis=1, keepdims=True))


@Kernel
def _sieve(stream: Stream, tile: Tile, source: Source) -> int:
    order = len(source.model) - 1
    clear(tile, order)
    pick(stream, source.pool, tile + order, _BURN_IN + source.n, 0)
    recur(source.model, tile + order, _BURN_IN + source.n)
    accumulate(tile + (order + _BURN_IN), source.n)
    return order + _BURN_IN


@Kernel
def _stationary(stream: Stream, tile: Tile, source: Source) -> int:
    pick_stationary(stream, source.pool, tile, source.n, 0, source.settings[0])
    accumulate(tile, source.n)
    return 0
