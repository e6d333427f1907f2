"""What is chosen where the caller of `bootstrap` leaves the choice to us."""

import numpy as np

from resamplers._api.series import Series
from resamplers._core.compiler import announcing_compilation
from resamplers._core.errors import InputError
from resamplers._core.sample import Sample
from resamplers._inference.method import Method
from resamplers._inference.results import INTERVALS, fewest_draws
from resamplers._methods.blocks import Stationary
from resamplers._methods.residual import Residual
from resamplers._methods.wild import Wild
from resamplers._models.autoregression import choose_orders, fit_ar
from resamplers._statistics.autoregressive import ArStatistic
from resamplers._statistics.base import Statistic
from resamplers._statistics.impulse_response import ImpulseResponse
from resamplers._statistics.mean import Mean

_SHORTEST_FOR_AR = 12
_VALUES_A_LAG = 40
_CRITERIA = ("aic", "bic")
_LONG_SERIES, _FAR_FROM_UNIT_ROOT = 10_000, 1_000


def default_method(statistic: Statistic, series: Series) -> Method:
    if statistic.null:
        raise InputError(f"{statistic} is a test statistic. Use unit_root_test or arch_lm_test, or name a method.")
    if isinstance(statistic, ArStatistic):
        given = statistic.definition()
        shared = {key: given[key] for key in ("order", "intercept", "trend", "bias_correct") if key in given}
        return Wild(weights="rademacher", **shared)
    if isinstance(statistic, Mean) and not statistic.keeps_level and (order := _order_for_mean(series)):
        # Near a unit root the fitted model's own mean can lie anywhere.
        return Residual(order=order, bias_correct=True, center="estimate")
    averages_the_series = type(statistic).influence is Statistic.influence
    return Stationary(tuples=bool(statistic.span), block_length="auto" if averages_the_series else "influence")


def _order_for_mean(series: Series) -> int | None:
    """BIC's, but at least 1, and AIC's as far as the series can afford. None if an AR does not suit the series."""
    if series.n < _SHORTEST_FOR_AR or series.constant:
        return None
    sample = Sample.of(series.values[None])
    with announcing_compilation(), np.errstate(all="ignore"):
        aic, bic = (int(choose_orders(sample.values, each, intercept=True, yule_walker=False)[0]) for each in _CRITERIA)
        fit = fit_ar(sample.values, order := max(bic, min(aic, series.n // _VALUES_A_LAG), 1), intercept=True)
        is_usable = fit.model(fit.residuals).stationary[0] and not fit.perfect[0]
    return order if is_usable and (bic or not sample.tied[0]) else None


def default_interval(method: Method, statistic: Statistic, draws: int, level: float = 0.95) -> str:
    """The symmetric one needs half as many draws as those that simulate."""
    preferred = "kilian" if isinstance(statistic, ImpulseResponse) else "grid_t"
    if isinstance(statistic, ArStatistic) and draws >= fewest_draws(INTERVALS[preferred].tail(level)):
        for name in (preferred, "kilian") if statistic.bias_correct else (preferred,):
            if method.serves_interval(statistic, name):
                return name
    return "symmetric_t" if statistic.has_std_error else "percentile"


def grid_is_needless(n: int, persistence: float) -> bool:
    """On a long series far from a unit root, it takes four times as long to give what `symmetric_t` gives."""
    return n > _LONG_SERIES and n * (1 - abs(persistence)) > _FAR_FROM_UNIT_ROOT
