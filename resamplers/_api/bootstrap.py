"""Bootstrap a statistic of one series."""

from collections.abc import Mapping
from typing import Any

from resamplers._api.fit import Bootstrap, VectorBootstrap
from resamplers._api.series import as_series
from resamplers._api.single import MethodLike, Seed, StatisticLike, run_single
from resamplers._core.errors import InputError
from resamplers._core.spec import Spec
from resamplers._inference.method import Method
from resamplers._methods.blocks import Stationary
from resamplers._methods.function import FunctionScheme
from resamplers._statistics.autoregressive import ArStatistic
from resamplers._statistics.base import Statistic
from resamplers._statistics.function import FunctionStatistic


def bootstrap(
    x: Any,
    method: MethodLike | None = None,
    statistic: StatisticLike | None = None,
    *,
    draws: int = 9999,
    seed: Seed = None,
) -> Bootstrap:
    """Bootstrap a statistic of one series.

    Args:
        x: A list, an array, a pandas Series or a one-dimensional DataArray, oldest value first.
        method: A spec such as `Wild(order=2)`, a kind's name, a function declared by `@scheme`, or a
            mapping with one of those as `kind` and its parameters. By default the recursive wild bootstrap
            for AR statistics, and otherwise the stationary bootstrap with an automatic block length.
        statistic: Likewise, or any function from a series to a number. By default the first AR slope.
        draws: How many.
        seed: A number or a `numpy.random.Generator`; by default fresh entropy.

    An `order` that one of the two leaves out is taken from the other, or else chosen by AIC.

    Raises:
        InputError: The series or the pairing cannot be used.
    """
    series = as_series(x)
    singles = run_single(series, *pairing(method, statistic), draws, seed)
    return VectorBootstrap(singles) if singles[0].statistic.shape else Bootstrap(*singles)


def pairing(method: MethodLike | None, statistic: StatisticLike | None) -> tuple[Method, Statistic]:
    chosen = _completed(Statistic, "ar_coefficient" if statistic is None else statistic, method)
    if method is None and not isinstance(chosen, ArStatistic):
        if chosen.null:
            raise InputError(f"{chosen} is a test statistic. Use unit_root_test or arch_lm_test, or name a method.")
        return Stationary(tuples=bool(chosen.span)), chosen
    return _completed(
        Method, "wild" if method is None else method, chosen if isinstance(chosen, ArStatistic) else None
    ), chosen


def _completed(family: Any, given: Any, partner: Any) -> Any:
    if isinstance(given, type) and issubclass(given, Spec):
        given = given.kind
    fields = dict(given) if isinstance(given, Mapping) else {"kind": given}
    if isinstance(given, Spec) or "kind" not in fields:
        return family.parse(given)
    if isinstance(spec := getattr(given, "spec", None), Spec):  # as a study passes it to a user's method
        return spec
    if callable(function := fields["kind"]) and not isinstance(function, type):
        own = FunctionStatistic if family is Statistic else FunctionScheme
        return own.of(function, {key: value for key, value in fields.items() if key != "kind"})
    order = family.class_of(fields["kind"]).model_fields.get("order")
    if order is not None and order.is_required():
        theirs = partner.definition() if isinstance(partner, Spec) else partner if isinstance(partner, Mapping) else {}
        fields.setdefault("order", theirs.get("order") or "aic")
        if "intercept" in theirs and "intercept" in family.class_of(fields["kind"]).model_fields:
            fields.setdefault("intercept", theirs["intercept"])
    return family.parse(fields)
