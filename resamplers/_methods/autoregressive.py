"""The common part of schemes that fit an autoregression."""

from typing import ClassVar

import numpy as np

from resamplers._core.compiler import Integers, Matrix, Vector
from resamplers._core.drawing import Filling
from resamplers._core.errors import InputError
from resamplers._core.sample import Sample
from resamplers._inference.results import Flags
from resamplers._inference.scheme import Scheme
from resamplers._inference.world import World
from resamplers._models.autoregression import ArFit, Order, choose_orders, fit_ar, shortest_series
from resamplers._models.linear import LinearModel
from resamplers._statistics.autoregressive import ArStatistic
from resamplers._statistics.base import Statistic


class ArScheme(Scheme):
    """Fits an AR(`order`) to each series."""

    yule_walker: ClassVar[bool] = False

    order: Order
    intercept: bool = True

    @property
    def chooses_order(self) -> bool:
        return isinstance(self.order, str)

    @property
    def estimate_is_true_value(self) -> bool:
        return self.draws_rows

    def shortest_series(self) -> int:
        return shortest_series(self.order)

    def choose_orders(self, sample: Sample) -> Integers:
        values = sample.for_model(self.intercept).values
        return choose_orders(values, str(self.order), intercept=self.intercept, yule_walker=self.yule_walker)

    def check(self, statistic: Statistic, n: int) -> None:
        super().check(statistic, n)
        same_regression = isinstance(statistic, ArStatistic) and (
            (statistic.order, statistic.intercept, statistic.estimator) == (self.order, self.intercept, "ols")
        )
        if self.draws_rows and not same_regression:
            raise InputError(
                f"{self} draws rows of one regression, so it serves only least-squares AR statistics "
                f"with the same order and intercept, not {statistic}."
            )

    def outputs(self, statistic: Statistic) -> set[str]:
        return super().outputs(statistic) | (set() if self.yule_walker else {"explosive_fit"})

    def world(self, sample: Sample, span: int) -> World:
        sample = sample.for_model(self.intercept)
        # Rows must have the statistic's lags, which exceed a chosen order that is below its own lag.
        order = span if self.draws_rows else int(self.order)
        fit = fit_ar(sample.values, order, intercept=self.intercept, yule_walker=self.yule_walker)
        return self.fitted_world(sample, fit)

    def fitted_world(self, sample: Sample, fit: ArFit) -> World:
        raise NotImplementedError

    def _world(
        self, filling: Filling, sample: Sample, fit: ArFit, model: LinearModel | None, **chosen: Vector
    ) -> World:
        if not self.yule_walker:
            chosen["explosive_fit"] = np.where((model or fit.model(fit.residuals)).stationary, 0.0, 1.0)
        return World(filling, sample.location, sample.scale, model, chosen, faults_of(fit))


def faults_of(fit: ArFit) -> list[tuple[Flags, str]]:
    return [
        (~np.isfinite(fit.coefficients.sum(axis=1)), "the method's AR fit is singular"),
        (fit.perfect, "the method's AR fits the series exactly, which leaves no residuals to resample"),
    ]


def burn_in(model: LinearModel) -> Integers:
    """Steps after which a start at the mean has less than 10^-4 of its weight, but at most 10,000."""
    return np.where(model.stationary, model.memory(1e-4, 10_000), 0).astype(np.int64)


def residual_pool(fit: ArFit, padded: bool) -> Matrix:
    return np.pad(fit.centred_residuals, ((0, 0), (fit.order, 0))) if padded else fit.centred_residuals


def zero_start(fit: ArFit) -> Matrix:
    return np.zeros((1, fit.order))
