"""DGPs that a series cannot rule out, in units of its errors' standard deviation."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special, stats

from pipeline._own_series.advice.fits import MOST_PERSISTENT_VOLATILITY, fit_garch, hardest_arma
from resamplers._engine import (
    ArStatistic,
    Sample,
    Series,
    Statistic,
    Vector,
    choose_orders,
    fit_ar,
    variance_break,
    without_trend,
)

_LARGEST_ROOT = 0.99
_MOST_VALUES = 250
Dgp = dict[str, Any]


@dataclass(frozen=True)
class Worlds:
    dgps: list[Dgp]
    scale: float
    """The data's error standard deviation."""


@dataclass(frozen=True)
class _Ar:
    """With its order by AIC."""

    phi: Vector
    residuals: Vector
    n: int

    @classmethod
    def of(cls, x: Vector) -> "_Ar":
        order = max(int(choose_orders(x[None], "aic", intercept=True, yule_walker=False)[0]), 1)
        fit = fit_ar(x[None], order, intercept=True)
        return cls(fit.coefficients[0, 1:], fit.centred_residuals[0], len(x))

    @property
    def root(self) -> float:
        return max(float(np.abs(np.roots([1, *-self.phi])).max()), 1e-3)

    @property
    def fitted(self) -> Dgp:
        return self._with_root(min(self.root, _LARGEST_ROOT - 0.01))

    @property
    def persistent(self) -> Dgp:
        """Least squares understates persistence, and that is where methods fail. This is two standard errors more."""
        root = min(self.root, _LARGEST_ROOT - 0.01)
        return self._with_root(min(root + 2 * np.sqrt((1 - root**2) / self.n), _LARGEST_ROOT))

    def _with_root(self, radius: float) -> Dgp:
        return {"kind": "arma", "phi": _rounded(self.phi * (radius / self.root) ** np.arange(1, len(self.phi) + 1))}


def fit_worlds(series: Series, statistic: Statistic) -> Worlds:
    sample = Sample.of(series.values[None])
    x = (without_trend(sample.values) if statistic.has_trend else sample.values)[0]
    ar = _Ar.of(x)
    spread = float(ar.residuals.std())
    errors = ar.residuals / spread
    dgps = [
        {"name": "iid", **ar.fitted, "errors": _shock(errors)},
        {"name": "iid persistent", **ar.persistent, "errors": _shock(errors)},
        *_with_garch(ar, errors),
        {"name": "variance break", **ar.fitted, "errors": _break(errors)},
    ]
    if arma := hardest_arma(x / spread, len(ar.phi)):
        dgps.append({"name": "ARMA", "kind": "arma", "phi": arma[0], "theta": arma[1], "errors": _shock(errors)})
    if (diagnosis := series.diagnosis(statistic.has_trend)) and diagnosis.near_unit_root:
        dgps.append(_at_a_unit_root(x, len(ar.phi), statistic) | {"errors": _shock(errors)})
    if sample.tied[0] and not statistic.has_trend:
        dgps += _with_ties(x / spread)
    return Worlds(dgps, spread * float(sample.scale[0]))


def _with_garch(ar: _Ar, errors: Vector) -> Iterator[Dgp]:
    """The persistent one has alpha + beta halfway to its bound."""
    alpha, beta, shocks = fit_garch(errors)
    stretch = (1 + MOST_PERSISTENT_VOLATILITY / (alpha + beta)) / 2
    # Stretching a negligible alpha would invent ARCH, so any large gain goes to beta.
    more_alpha = alpha * min(stretch, 1.25)
    for name, slopes, news, memory in [
        ("GARCH", ar.fitted, alpha, beta),
        ("GARCH persistent", ar.persistent, more_alpha, (alpha + beta) * stretch - more_alpha),
    ]:
        garch = {"kind": "garch", "alpha": round(news, 4), "beta": round(memory, 4), "shock": _shock(shocks)}
        yield {"name": name, **slopes, "errors": garch}


def _break(errors: Vector) -> dict[str, Any]:
    """The likeliest one."""
    date, _, shocks = variance_break(errors)
    before, after = (float(np.mean(side**2)) for side in (errors[:date], errors[date:]))
    ratio = float(np.clip(np.sqrt(after / max(before, 1e-12)), 1e-3, 1e3))
    at = round(date / len(errors), 4)
    return {"kind": "variance_break", "at": at, "ratio": round(ratio, 4), "shock": _shock(shocks)}


def _at_a_unit_root(x: Vector, order: int, statistic: Statistic) -> Dgp:
    """Only AR statistics have a true value there, so the others get a root of 1 - 1/n."""
    steps = fit_ar(np.diff(x)[None], order - 1, intercept=True, yule_walker=True).coefficients[0, 1:]
    if isinstance(statistic, ArStatistic):
        return {"name": "unit root", "kind": "integrated", "phi": _rounded(steps)}
    root = 1 - 1 / min(len(x), 10_000)
    return {"name": "near unit root", "kind": "arma", "phi": _rounded(-np.convolve([1, -root], [1, *-steps])[1:], 10)}


def _with_ties(x: Vector) -> Iterator[Dgp]:
    """The series' own values, in the order of an AR fitted to their normal scores."""
    ar = _Ar.of(special.ndtri(stats.rankdata(x) / (len(x) + 1)))
    for name, slopes in (("tied", ar.fitted), ("tied persistent", ar.persistent)):
        yield {"name": name, **slopes, "kind": "copula", "values": _thinned(x)}


def _shock(values: Vector) -> dict[str, Any]:
    """Normal, unless the values are clearly skewed (then they are resampled) or heavy-tailed (Student's t)."""
    if abs(stats.skew(values)) > 2.5 * np.sqrt(6 / len(values)):
        return {"kind": "empirical", "values": _thinned(values)}
    excess = float(np.mean(values**4) / np.mean(values**2) ** 2 - 3)
    return {"kind": "t", "df": round(4 + 6 / excess, 2)} if excess > 0.5 else {"kind": "normal"}


def _thinned(values: Vector) -> list[float]:
    """Evenly spaced among the sorted values, with the least and the greatest."""
    ranks = np.linspace(0, len(values) - 1, min(len(values), _MOST_VALUES)).round().astype(np.int64)
    return _rounded(np.sort(values)[ranks], 4)


def _rounded(values: Vector, digits: int = 6) -> list[float]:
    return [round(float(each), digits) for each in values]
