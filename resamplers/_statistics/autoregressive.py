"""The common part of statistics that are functions of AR coefficients."""

from typing import Literal

from resamplers._core.compiler import Integers, Kernel, Matrix, Vector, inline
from resamplers._core.lanes import Lanes
from resamplers._core.sample import Sample
from resamplers._core.tiles import Reducer
from resamplers._models import regression, standard_errors
from resamplers._models.autoregression import Order, choose_orders, shortest_series
from resamplers._models.linear import LinearModel
from resamplers._statistics.base import Estimator

_ORDER_OF_TRUTH = 200


class ArStatistic(Estimator):
    """A smooth function of the slopes of an AR(`order`) fit."""

    has_std_error = True
    order_field = "order"

    order: Order
    intercept: bool = True
    estimator: Literal["ols", "yule_walker"] = "ols"
    se: Literal["classical", "hc0", "hc1", "hc2", "hc3"] = "hc0"

    def model_post_init(self, _: object) -> None:
        if isinstance(self.order, int) and self.order < self.lowest_order:
            raise ValueError(f"`order` must be at least {self.lowest_order} for this statistic, not {self.order}")

    @property
    def lowest_order(self) -> int:
        return 1

    @property
    def keeps_level(self) -> bool:
        return not self.intercept

    @property
    def span(self) -> int:
        return self.order if isinstance(self.order, int) else self.lowest_order

    def shortest_series(self) -> int:
        return max(shortest_series(self.order), shortest_series(self.span))

    def choose_orders(self, sample: Sample) -> Integers:
        values, yule_walker = sample.for_model(self.intercept).values, self.estimator == "yule_walker"
        orders = choose_orders(values, str(self.order), intercept=self.intercept, yule_walker=yule_walker)
        return orders.clip(self.lowest_order)

    def of_slopes(self, phi: Matrix) -> Vector:
        raise NotImplementedError

    def population(self, model: LinearModel) -> Vector:
        # An order that grows with the data estimates the AR(infinity) form.
        order = self.order if isinstance(self.order, int) else max(_ORDER_OF_TRUTH, self.lowest_order)
        return self.of_slopes(model.projection(order, self.intercept))

    def _reducer(self, kernel: Kernel, *own: float, spare_rows: int = 0) -> Reducer:
        """The kernel's own settings start at position 4, and its spare rows at the head of `work`."""
        shared = (self.span, self.intercept, self.estimator == "yule_walker", standard_errors.KINDS.index(self.se))
        return Reducer(kernel, (*shared, *own), spare_rows + regression.work_rows(self.span))


@inline
def error_of(design: regression.Design, fit: regression.Fit, settings: Vector) -> Lanes:
    """The standard error that the settings ask for, given `fit.gradient`."""
    if settings[3]:
        return standard_errors.robust_error(design, fit, int(settings[3]))
    return standard_errors.classical_error(design, fit)
