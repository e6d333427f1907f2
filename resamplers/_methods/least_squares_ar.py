"""Schemes that rebuild series from a least-squares AR, and so can draw from other models near it too."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from resamplers._core.arguments import Rows
from resamplers._core.compiler import Integers, Matrix, Vector
from resamplers._core.drawing import Filling
from resamplers._core.errors import InputError
from resamplers._core.keys import Key
from resamplers._core.sample import Sample
from resamplers._core.spec import Added
from resamplers._inference.drawn import drawn_outputs
from resamplers._inference.grid import Grid
from resamplers._inference.quantiles import row_quantiles
from resamplers._inference.world import World
from resamplers._methods.autoregressive import ArAboutTrend
from resamplers._methods.recursions import recursion
from resamplers._methods.resampler import Resampler
from resamplers._models.autoregression import ArFit, fit_ar, slopes_per_unit_sum, without_trend
from resamplers._statistics.autoregressive import ArStatistic
from resamplers._statistics.base import Statistic


class LeastSquaresAr(ArAboutTrend):
    """With `bias_correct`, the draws follow Pope's corrected slopes."""

    bias_correct: Added[bool] = False

    @property
    def resampler(self) -> Resampler:
        raise NotImplementedError

    @property
    def fitting(self) -> dict[str, bool]:
        return super().fitting | {"bias_correct": self.bias_correct}

    def check_simulated_interval(self, statistic: Statistic, name: str) -> None:
        if self.draws_rows:
            super().check_simulated_interval(statistic, name)
        if name == "grid_t" and not (isinstance(statistic, ArStatistic) and statistic.is_persistence):
            raise InputError(
                f"the grid_t interval is for ar_sum and the slope of an AR(1), not for {statistic}. "
                "Use symmetric_t or, for a response, kilian."
            )
        if not self.has_regression_of(statistic):
            raise InputError(
                f"the {name} interval is for least-squares AR statistics with the method's order, intercept and "
                f"trend, and {statistic} is not one for {self}."
            )
        if name == "grid_t" and getattr(statistic, "bias_correct", False):
            raise InputError("grid_t allows for the bias itself. Leave out the statistic's `bias_correct`.")

    def resimulation(self, sample: Sample, statistic: Statistic, keys: Key, draws: int) -> "_NearbyModels | None":
        return _NearbyModels(self, sample, statistic, keys, draws) if isinstance(statistic, ArStatistic) else None


@dataclass
class _NearbyModels:
    """All draw the same random numbers."""

    scheme: LeastSquaresAr
    sample: Sample
    statistic: ArStatistic
    keys: Key
    draws: int

    def corrected_quantile(self, probability: float) -> Vector:
        return row_quantiles(self._corrected_draws, probability)

    @property
    def is_persistence(self) -> bool:
        return self.statistic.is_persistence

    def inverted(self, probability: float) -> Vector:
        if self.is_persistence:
            return self._grid.crossing(probability)
        found, (rows, shorter) = np.full(len(self.sample), np.nan), self._of_order_one
        if len(rows):
            found[rows] = shorter.inverted(probability)
        return found

    @cached_property
    def _of_order_one(self) -> tuple[Integers, "_NearbyModels"]:
        """The series for which BIC chooses no more, and their models."""
        rows = np.flatnonzero(self.statistic.model_copy(update={"order": "bic"}).choose_orders(self.sample) == 1)
        sample, statistic = self.sample.take(rows), self.statistic.with_order(1)
        return rows, _NearbyModels(self.scheme, sample, statistic, self.keys[rows], self.draws)

    @cached_property
    def _corrected_draws(self) -> Matrix:
        change = {"order": self.statistic.span, "bias_correct": True}
        world, statistic = self.scheme.model_copy(update=change).world(self.sample, 0), self.statistic
        drawn = drawn_outputs(world, [statistic.model_copy(update=change)], [False], self.keys, self.draws)[0][0]
        return np.where(np.isfinite(drawn), drawn, np.nan)

    @cached_property
    def _grid(self) -> Grid:
        estimate, error = self.statistic.evaluate(self.sample)
        assert error is not None
        return Grid(estimate, error, self.sample.n, self._t_ratios)

    @cached_property
    def _unrestricted(self) -> tuple[Sample, Matrix, ArFit, Matrix]:
        """The series, as they are and detrended; their fit; and how its slopes move when their sum is imposed."""
        form, sample = self.statistic.form, self.sample.for_model(self.statistic.intercept)
        detrended = without_trend(sample.values) if form.trend else sample.values
        fit = fit_ar(detrended, form.order, intercept=form.intercept, trend=form.trend)
        return sample, detrended, fit, slopes_per_unit_sum(detrended, form)

    def _t_ratios(self, rows: Integers, imposed: Vector) -> Matrix:
        """Of draws from the best fit whose slopes have that sum, with no intercept and no trend."""
        sample, detrended, fit, direction = self._unrestricted
        n, order, resampler = sample.n, fit.order, self.scheme.resampler
        slopes = fit.coefficients[rows, 1:] + (imposed - self._grid.estimate[rows])[:, None] * direction[rows]
        model = ArFit(np.column_stack([np.zeros(len(rows)), slopes]), fit.residuals[rows], fit.perfect[rows])
        # Under a unit root the intercept absorbs the start, and beyond one the start would explode.
        start = detrended[rows, :order] * ((imposed < 1) | (not self.statistic.intercept))[:, None]
        shocks = Rows(order, n - order)
        drawn = resampler.shocks(model.centred_residuals, sample.scale[rows], n, shocks)
        filling = Filling(steps=[*drawn.steps, recursion(model, start, shocks)], n=n, source=drawn.source)
        world = World(filling, np.zeros(len(rows)), sample.scale[rows])
        estimates, errors = drawn_outputs(world, [self.statistic], [True], self.keys[rows], self.draws)[0]
        return (estimates - imposed[:, None]) / errors
