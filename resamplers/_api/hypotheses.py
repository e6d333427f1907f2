"""Bootstrap tests for a unit root and for ARCH."""

from typing import Any, Literal

from resamplers._api.bootstrap import pairing
from resamplers._api.fit import Bootstrap
from resamplers._api.series import as_series
from resamplers._api.single import MethodLike, Seed, Single, aligned, run_single
from resamplers._core.errors import InputError, unknown
from resamplers._methods.asymptotic import EstimateOnly
from resamplers._methods.independent import Iid
from resamplers._methods.residual import Residual
from resamplers._methods.unit_root import UnitRootSieve
from resamplers._statistics.arch_lm import ArchLm
from resamplers._statistics.unit_root import UnitRootCoefficient, UnitRootT


class TestResult:
    """What a test returns.

    Attributes:
        statistic: The test statistic's value.
        p_value: (1 + draws at least as extreme) / (1 + draws).
        draws: The statistic under the null hypothesis; empty for a method without draws.
        null, method, chosen, n, seed, notes: What was tested, and how.
    """

    __test__ = False  # for pytest, which would collect it by its name

    def __init__(self, single: Single) -> None:
        fit = Bootstrap(single)
        if fit.p_value is None:
            raise InputError(f"{fit.method} makes no test. Choose another method.")
        self._description = single.description()
        self.statistic, self.p_value, self.draws, self.null = (fit.estimate, fit.p_value, fit.draws, fit.statistic.null)
        self.method, self.chosen, self.n, self.seed, self.notes = (fit.method, fit.chosen, fit.n, fit.seed, fit.notes)

    def __repr__(self) -> str:
        lines = self._description | {"value": f"{self.statistic:.4f}", "p-value": f"{self.p_value:.4g}"}
        return aligned(f"Test of the null hypothesis: {self.null}", lines, self.notes)


def unit_root_test(
    x: Any,
    method: MethodLike = "unit_root_sieve",
    *,
    trend: Literal["none", "constant", "linear"] = "constant",
    lags: int | Literal["aic", "bic"] = "aic",
    statistic: Literal["t", "coefficient"] = "t",
    draws: int = 9999,
    seed: Seed = None,
) -> TestResult:
    """The augmented Dickey-Fuller test, with a bootstrap p-value. A small one speaks for stationarity.

    Args:
        x: The series, in levels.
        method: `unit_root_sieve`, `unit_root_stationary` or `dickey_fuller`; as a name, a mapping
            or a spec. The sieve's order is the number of lags if the data choose that, and
            otherwise is chosen by AIC.
        trend: The deterministic terms. Use `linear` for a series that drifts.
        lags: Lagged differences in the regression.
        statistic: The t ratio, or n (a - 1).
        draws: How many.
        seed: A number or a `numpy.random.Generator`.
    """
    kinds = {"t": UnitRootT, "coefficient": UnitRootCoefficient}
    if statistic not in kinds:
        raise InputError(unknown("statistic", statistic, kinds))
    series, chosen = as_series(x), kinds[statistic](trend=trend, lags=lags)
    if method == UnitRootSieve.kind and chosen.chooses_order:
        # A stationary series' differences need a long AR. If the regression had fewer lags than the
        # sieve, it would be misspecified in the draws, and the test would lose much of its power.
        (found,) = run_single(series, EstimateOnly(), chosen, draws, 0)
        method = UnitRootSieve(order=int(found.chosen["statistic_order"]))
    return TestResult(*run_single(series, *pairing(method, chosen), draws, seed))


def arch_lm_test(
    x: Any, lags: int = 1, *, order: int | Literal["aic", "bic"] = 0, draws: int = 9999, seed: Seed = None
) -> TestResult:
    """Engle's test, with a p-value from resampling the residuals. A small one speaks for ARCH.

    Args:
        x: The series.
        lags: Lagged squares in the regression.
        order: Of the AR that filters the series first. 0 only removes the mean, which suits
            returns; autocorrelation that is left in looks like ARCH.
        draws: How many.
        seed: A number or a `numpy.random.Generator`.
    """
    statistic, series = ArchLm(lags=lags, order=order), as_series(x)
    result = TestResult(*run_single(series, Residual(order=order) if order else Iid(), statistic, draws, seed))
    if not order and series.looks_dependent():
        result.notes += ("The series is autocorrelated, which can look like ARCH. Filter it with order='aic'.",)
    return result
