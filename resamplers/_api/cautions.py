"""Reasons not to trust a result on one series."""

from collections.abc import Iterator

from resamplers._api.series import Series
from resamplers._inference import ties
from resamplers._inference.distribution import Distribution
from resamplers._inference.method import Method
from resamplers._inference.results import Estimates


def cautions(series: Series, method: Method, found: Estimates) -> Iterator[str]:
    statistic = found.statistic
    if known := method.caution(statistic, series.n):
        yield known
    elif not series.constant:
        yield from _degenerate(found)
    if method.assumes_independence and not statistic.null and series.looks_dependent():
        yield "iid resampling assumes independence, and this series is autocorrelated. Use blocks or a sieve"
    if found.chosen.get("explosive_fit", [0])[0]:
        yield "the fitted AR is not stationary, so the method's theory does not apply. Try the differences"


def _degenerate(found: Estimates) -> Iterator[str]:
    if found.std_error is not None and found.std_error[0] == 0:
        yield "the standard error is zero, since the model fits the series exactly. Check that the series has noise"
    # The median of counts is rightly the same in every draw.
    elif isinstance(found, Distribution) and found.tied is None and found.sd <= ties.tolerance(found.mean, found.sd):
        yield "the statistic is the same in every draw, so this method cannot show its error. Use another method"
