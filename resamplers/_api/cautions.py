"""Reasons not to trust a result on one series."""

from collections.abc import Iterator

from resamplers._api.defaults import default_interval
from resamplers._api.series import Series
from resamplers._compiled.function import FunctionSpec
from resamplers._inference import ties
from resamplers._inference.distribution import Distribution
from resamplers._inference.method import Method
from resamplers._inference.results import Estimates
from resamplers._models.diagnosis import Diagnosis
from resamplers._statistics.ar_coefficient import ArCoefficient
from resamplers._statistics.autoregressive import ArStatistic
from resamplers._statistics.base import Statistic
from resamplers._statistics.quantile import Quantile

NEAR_UNIT_ROOT = "the series is near a unit root"
USE_THE_GRID = f"{NEAR_UNIT_ROOT}, where only the grid_t interval holds its level. Use it, with wild or residual"


def cautions(series: Series, method: Method, asked: Statistic, found: Estimates) -> Iterator[str]:
    """`asked` is the statistic before its order was chosen."""
    statistic = found.statistic
    known = [each] if (each := method.caution(statistic, series.n)) else [] if series.constant else _degenerate(found)
    if method.assumes_independence and not statistic.null and series.looks_dependent():
        known.append("iid resampling assumes independence, and this series is autocorrelated. Use blocks or a sieve")
    yield from known
    diagnosis, has_grid = series.diagnosis(statistic.has_trend), default_interval(method, asked) == "grid_t"
    if found.chosen.get("explosive_fit", [0])[0] and not (has_grid and diagnosis and diagnosis.could_be_unit_root):
        yield "the fitted AR is not stationary, so the method's theory does not apply. Try the differences"
    # What a user's own scheme allows for is not for us to say.
    elif diagnosis and not known and method.makes_intervals and not statistic.null:
        yield from () if isinstance(method, FunctionSpec) else _of_the_series(diagnosis, statistic, has_grid)


def _degenerate(found: Estimates) -> list[str]:
    if found.std_error is not None and found.std_error[0] == 0:
        return ["the standard error is zero, since the model fits the series exactly. Check that the series has noise"]
    # The median of counts is rightly the same in every draw.
    if isinstance(found, Distribution) and found.tied is None and found.sd <= ties.tolerance(found.mean, found.sd):
        return ["the statistic is the same in every draw, so this method cannot show its error. Use another method"]
    return []


def _of_the_series(diagnosis: Diagnosis, statistic: Statistic, has_grid: bool) -> Iterator[str]:
    is_ar = isinstance(statistic, ArStatistic)
    if diagnosis.has_trend:
        remedy = "Give the statistic `trend: linear`" if is_ar else "Remove it"
        yield f"the series has a trend, which the statistic does not allow for. {remedy}, or take differences"
    elif diagnosis.near_unit_root:
        yield from _near_unit_root(statistic, has_grid)
    elif diagnosis.has_slow_component:
        yield (
            "the series wanders more than its short-run correlations explain, as under nearly cancelling AR and MA "
            "roots or a shift in level, so the interval is likely too short. Plot it, and model any shift; "
            "`advise` shows how far the coverage may fall"
        )
    elif statistic.units == 2 and diagnosis.has_lasting_volatility:
        yield (
            "the series' volatility is persistent or shifts, and then no method gives a reliable interval for a "
            "second moment. Model the volatility, or use a quantile"
        )
    if not isinstance(statistic, Quantile | FunctionSpec):
        yield from outlier_caution(diagnosis)


def _near_unit_root(statistic: Statistic, has_grid: bool) -> Iterator[str]:
    if not isinstance(statistic, ArStatistic):
        yield (
            f"{NEAR_UNIT_ROOT}, where the statistic may have no true value and no method's interval is reliable. "
            "Take differences, or measure the persistence with ar_sum"
        )
    elif statistic.is_persistence:
        yield from [USE_THE_GRID] * (not has_grid)
        if has_grid and statistic.has_p_value:
            yield f"{NEAR_UNIT_ROOT}, where the p-value is unreliable. See whether the grid_t interval holds the value"
    # One slope of several keeps its normal limit.
    elif not isinstance(statistic, ArCoefficient) or statistic.reflect:
        yield (
            f"{NEAR_UNIT_ROOT}, and if it has one this interval misses far too often. Unless you know that it is "
            "stationary, take differences, or measure the persistence with ar_sum"
        )


def outlier_caution(diagnosis: Diagnosis) -> Iterator[str]:
    if (position := diagnosis.outlier) is not None:
        yield (
            f"the shock at value number {position + 1} is so large that it dominates the result. Check that value, "
            "and try the series without it or in logarithms"
        )
