"""Methods that make no draws."""

from dataclasses import dataclass

import numpy as np

from resamplers._core.compiler import Vector
from resamplers._core.errors import InputError
from resamplers._core.keys import Key
from resamplers._inference.method import Method
from resamplers._inference.results import INTERVALS, Bounds, Estimates
from resamplers._statistics.base import Statistic


class EstimateOnly(Method):
    """The estimate and its standard error alone, for studies of estimators."""

    kind = "none"
    makes_intervals = False
    makes_tests = False


class Asymptotic(Method):
    """The standard error with Gaussian quantiles; chi-squared p-values for `arch_lm`."""

    kind = "asymptotic"

    def check(self, statistic: Statistic, n: int) -> None:
        super().check(statistic, n)
        if statistic.null and statistic.asymptotic_p_value(np.empty(0)) is None:
            fix = (
                "dickey_fuller for the classical test"
                if statistic.null == "unit root"
                else "a scheme that imposes its null"
            )
            raise InputError(f"{statistic} has no Gaussian limit. Use {fix}.")
        if not statistic.null and not statistic.has_std_error:
            raise InputError(f"asymptotic needs a standard error, which {statistic} does not have. Use a bootstrap.")

    def conclude(self, statistic: Statistic, estimate: Vector, error: Vector | None, n: int, key: Key) -> Estimates:
        return _Limit(statistic=statistic, estimate=estimate, std_error=error)


@dataclass(kw_only=True)
class _Limit(Estimates):
    def interval(self, name: str, level: float) -> Bounds:
        assert self.std_error is not None
        return self.gaussian_bounds(INTERVALS[name], level, self.std_error)

    def p_value(self) -> Vector:
        from scipy.special import ndtr

        if (own := self.statistic.asymptotic_p_value(self.estimate)) is not None:
            return own
        assert self.std_error is not None
        distance = self.distance_from_null()
        return np.where(distance == 0, 1.0, 2 * ndtr(-distance / self.std_error))
