"""What every data-generating process provides."""

import math
from collections.abc import Iterator, Sequence
from typing import Annotated, Any, ClassVar

import numpy as np
from pydantic import BeforeValidator, Field

from pipeline._processes.function import parse_errors
from pipeline._processes.shocks import Errors, Normal
from pipeline._processes.starts import MAX_BURN_IN, Start
from resamplers._engine import Key, LinearModel, Matrix, Spec, Statistic, Variates, Whole

_BATCH_VALUES = 2**19

BurnIn = Annotated[Whole, Field(ge=0, le=MAX_BURN_IN)]


class Process(Spec):
    family = "DGP"
    kinds: ClassVar[dict[str, Any]] = {}

    def truth(self, statistic: Statistic) -> float | None:
        """The exact value; NaN if there is none, and None if a long simulation must find it."""
        return math.nan

    def cautions(self, statistics: Sequence[Statistic], n: int) -> Iterator[str]:
        """Why series of this length may not follow the law that the truths are of."""
        yield from ()

    @property
    def known_dependent(self) -> bool:
        return False

    @property
    def asymmetric_volatility(self) -> bool:
        return False


class DrivenProcess(Process):
    """A recursion driven by `errors`."""

    may_follow_n = ("phi", "theta", "intercept", "alpha", "scale", "burn_in")

    errors: Annotated[Errors, BeforeValidator(parse_errors)] = Normal()

    @property
    def discarded(self) -> int:
        raise NotImplementedError

    @property
    def stationary(self) -> bool:
        return True

    @property
    def known_dependent(self) -> bool:
        return True

    @property
    def asymmetric_volatility(self) -> bool:
        return self.errors.asymmetric

    @property
    def errors_start(self) -> Start:
        return self.errors.start()

    def cautions(self, statistics: Sequence[Statistic], n: int) -> Iterator[str]:
        if not self.errors_start.worn_off:
            yield f"its volatility is so persistent that its start outlasts {MAX_BURN_IN:,} steps of burn-in"

    def transform(self, errors: Matrix) -> Matrix:
        """Series from errors, which are `discarded` values longer."""
        raise NotImplementedError

    def linear_model(self) -> LinearModel | None:
        return None

    def simulate(self, key: Key, replications: range, n: int) -> Matrix:
        length, start = self.discarded + n, self.errors_start
        step = max(1, _BATCH_VALUES // (length + start.steps))
        series = np.empty((len(replications), n))
        for first in range(0, len(replications), step):
            variates = Variates(key, replications[first : first + step])
            errors = self.errors.for_series(start, variates, self.discarded, n)
            series[first : first + step] = self.transform(np.ascontiguousarray(errors))
        return series

    def truth(self, statistic: Statistic) -> float | None:
        if statistic.null:
            return math.nan
        if self.stationary and not self.errors.has_known_moments:
            return None
        model, value = self.linear_model(), None
        if model is not None:
            with np.errstate(all="ignore"):
                value = statistic.gaussian_population(model) if self.errors.gaussian else statistic.population(model)
        if value is not None and np.isfinite(value[0]):
            return float(value[0])
        infinite_moment = self.errors.variance == math.inf and (value is not None or statistic.units == 2)
        return None if self.stationary and not infinite_moment else math.nan
