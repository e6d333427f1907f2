"""The methods worth comparing for a statistic."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import resamplers as rs
from resamplers._engine import ArStatistic, Method, Statistic


@dataclass(frozen=True)
class Candidate:
    name: str
    method: Method
    statistic: Statistic
    interval: str


def candidates(statistic: Statistic, order: int, n: int) -> list[Candidate]:
    found = _for_regressions(statistic, order) if isinstance(statistic, ArStatistic) else _for_others(statistic, order)
    usable = []
    for each in found:
        with suppress(rs.InputError):
            each.method.check(each.statistic, n)
            usable += [each] * (each.method.caution(each.statistic, n) is None)
    return usable


def _for_regressions(statistic: ArStatistic, order: int) -> Iterator[Candidate]:
    fit: dict[str, Any] = {"order": order, "intercept": statistic.intercept}
    for name, method, se in [
        ("iid residuals", rs.Residual(**fit), "classical"),
        ("Gaussian", rs.Asymptotic(), "classical"),
        ("Gaussian", rs.Asymptotic(), "hc0"),
        ("recursive wild", rs.Wild(**fit), "hc0"),
        ("Rademacher wild", rs.Wild(weights="rademacher", **fit), "hc0"),
        ("fixed wild", rs.Wild(design="fixed", **fit), "hc0"),
        ("pairs", rs.Pairs(**fit), "hc0"),
    ]:
        yield Candidate(f"{name}, {se}", method, statistic.model_copy(update={"se": se}), "symmetric_t")


def _for_others(statistic: Statistic, order: int) -> Iterator[Candidate]:
    interval, tuples = "symmetric_t" if statistic.has_std_error else "basic", bool(statistic.span)
    for name, method in [
        ("Gaussian", rs.Asymptotic()),
        ("iid residuals", rs.Residual(order=order)),
        ("recursive wild", rs.Wild(order=order)),
        ("sieve", rs.Sieve(order="aic")),
        ("AR-aided block", rs.ArAidedBlock(order=order)),
        ("circular block", rs.CircularBlock(tuples=tuples)),
        ("stationary", rs.Stationary(tuples=tuples)),
    ]:
        yield Candidate(name, method, statistic, interval)
