"""What every statistic provides."""

from typing import Any, ClassVar, Literal, Self

import numpy as np

from resamplers._core.compiler import Integers, Matrix, Vector
from resamplers._core.sample import Sample
from resamplers._core.spec import Number, Spec
from resamplers._core.tiles import Reducer, reduce_series
from resamplers._models.linear import LinearModel


class Statistic(Spec):
    """A number computed from a series, by a compiled `reducer` or else by `of_rows`."""

    family = "statistic"
    kinds: ClassVar[dict[str, Any]] = {}

    units: ClassVar[int] = 0
    """The power of the data's scale that the statistic carries."""
    located: ClassVar[bool] = False
    """Whether it moves with the data's level."""
    has_std_error: ClassVar[bool] = False
    null: ClassVar[Literal["unit root", "no ARCH"] | None] = None
    """The hypothesis, for a test statistic. It has a p-value, and no intervals."""
    upper_tail: ClassVar[bool] = False
    may_move_in_steps: ClassVar[bool] = False
    order_field: ClassVar[str | None] = None
    """The parameter that may be `aic` or `bic`."""

    @property
    def keeps_level(self) -> bool:
        """Whether the statistic takes the mean to be zero, and so must see the series uncentred."""
        return False

    @property
    def span(self) -> int | None:
        """How many lags each of its terms reads; None if it cannot be computed from tuples."""
        return None

    @property
    def has_p_value(self) -> bool:
        return self.null is not None

    @property
    def chooses_order(self) -> bool:
        return self.order_field is not None and isinstance(getattr(self, self.order_field), str)

    def shortest_series(self) -> int:
        return 2

    def choose_orders(self, sample: Sample) -> Integers:
        """The order for each series. It is then held fixed in that series' draws."""
        raise NotImplementedError

    def with_order(self, order: int) -> Self:
        return self.model_copy(update={str(self.order_field): order})

    def reducer(self, n: int) -> Reducer | None:
        return None

    def of_rows(self, series: Matrix) -> Vector:
        """The statistic of each row, in the data's own units."""
        raise NotImplementedError

    def population(self, model: LinearModel) -> Vector | None:
        """The true value under a model, if its mean and autocovariances settle it."""
        return None

    def gaussian_population(self, model: LinearModel) -> Vector | None:
        return self.population(model)

    def asymptotic_p_value(self, estimate: Vector) -> Vector | None:
        """For a test statistic with a standard limit."""
        return None

    def evaluate(self, sample: Sample) -> tuple[Vector, Vector | None]:
        """The estimate and its standard error, for each series."""
        reducer = self.reducer(sample.n)
        if reducer is None:
            # One at a time: a batched function's rounding may depend on the rows beside it.
            return np.concatenate([self.of_rows(row[None]) for row in sample.data]), None
        sample = sample.for_model(not self.keeps_level)
        value, error = reduce_series(reducer, sample.values)
        estimate = self.restore(value, sample.location, sample.scale)
        return estimate, self.restore(error, 0.0, sample.scale) if self.has_std_error else None

    def restore(self, values: Matrix, location: Vector | float, scale: Vector) -> Matrix:
        """From standard units to the data's; replications lie along the first axis."""
        if not self.units:
            return values
        scaled = values.T * scale**self.units
        return np.ascontiguousarray((scaled + location if self.located else scaled).T)


class Estimator(Statistic):
    """A statistic that estimates a parameter, and so has intervals."""

    null_value: Number | None = None
    """If given, a two-sided test of this value is made too."""

    @property
    def has_p_value(self) -> bool:
        return self.null_value is not None
