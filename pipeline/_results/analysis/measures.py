"""Performance measures, after Morris, White and Crowther (2019).

A feature is a number for each replication. A measure is a smooth function of features' means, and
its gradient gives the error of a paired contrast.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr

from pipeline._results.analysis.cell_groups import CellGroup, Moments
from pipeline._results.analysis.vectors import Vectors, all_of, over_vectors
from pipeline._store.layout import EXTRA, VECTOR

Found = Mapping[str, Moments]
_ROUNDING = 32 * float(np.finfo(float).eps)


@dataclass(frozen=True)
class View:
    """How to read a block of results."""

    of: str
    size: float
    vectors: Vectors = ()
    centre: Any = None
    """The mean of `of`, once a first pass has found it."""


def _share(event: xr.DataArray, *inputs: xr.DataArray) -> xr.DataArray:
    for each in inputs:
        event = event.where(each.notnull())
    return event


# On discrete data a bound can be the very value, reached by another sum. Rounding must not decide that.
def _lies_below(block: xr.Dataset, value: xr.DataArray) -> xr.DataArray:
    return block.lower > value + _ROUNDING * abs(value)


def _lies_above(block: xr.Dataset, value: xr.DataArray) -> xr.DataArray:
    return block.upper < value - _ROUNDING * abs(value)


def covers(block: xr.Dataset, value: xr.DataArray) -> xr.DataArray:
    return _share(~(_lies_below(block, value) | _lies_above(block, value)), block.lower, block.upper, value)


_OF = "of"
FEATURES: dict[str, tuple[tuple[str, ...], Callable[[xr.Dataset, View], xr.DataArray]]] = {
    "value": ((_OF,), lambda b, v: b[v.of]),
    "error": ((_OF, "truth"), lambda b, v: b[v.of] - b.truth),
    "squared_error": ((_OF, "truth"), lambda b, v: (b[v.of] - b.truth) ** 2),
    "squared_deviation": ((_OF,), lambda b, v: (b[v.of] - v.centre) ** 2),
    "model_variance": (("std_error",), lambda b, v: b.std_error**2),
    "covers": (("lower", "upper", "truth"), lambda b, v: covers(b, b.truth)),
    "covers_all": (
        ("lower", "upper", "truth", VECTOR),
        lambda b, v: over_vectors(covers(b, b.truth), b.status, v.vectors, all_of),
    ),
    "covers_centre": (("lower", "upper", _OF), lambda b, v: covers(b, v.centre)),
    "truth_below": (("lower", "truth"), lambda b, v: _share(_lies_below(b, b.truth), b.lower, b.truth)),
    "truth_above": (("upper", "truth"), lambda b, v: _share(_lies_above(b, b.truth), b.upper, b.truth)),
    "length": (("lower", "upper"), lambda b, v: b.upper - b.lower),
    "rejects": (("p_value",), lambda b, v: _share(b.p_value <= v.size * (1 + 1e-12), b.p_value)),
    "root_quantile": (("boot_quantile", "boot_mean"), lambda b, v: (b.boot_quantile - b.boot_mean) * b.n**0.5),
}
"""The variables that each feature reads, and its formula."""
_NEED_CENTRE = {"squared_deviation", "covers_centre"}


def feature_of(name: str) -> tuple[tuple[str, ...], Callable[[xr.Dataset, View], xr.DataArray]]:
    """A diagnostic is its own feature."""
    return FEATURES.get(name) or ((name,), lambda block, view: block[name])


@dataclass(frozen=True)
class Measure:
    features: tuple[str, ...]
    value: Callable[[Found], xr.DataArray]
    error: Callable[[Found], xr.DataArray]
    gradient: Callable[[Found], tuple[Any, ...]] = lambda found: (1.0,)

    def variables(self, of: str) -> list[str]:
        return [of if name == _OF else name for feature in self.features for name in feature_of(feature)[0]]


def _average(feature: str) -> Measure:
    return Measure((feature,), lambda f: f[feature].mean, lambda f: f[feature].error)


def _rate(feature: str) -> Measure:
    return Measure(
        (feature,),
        lambda f: f[feature].mean,
        lambda f: (f[feature].mean * (1 - f[feature].mean) / f[feature].count) ** 0.5,
    )


def _root(measure: Measure) -> Measure:
    """The square root of a measure of one feature, by the delta method."""

    def slope(found: Found) -> xr.DataArray:
        return (0.5 / measure.value(found) ** 0.5).where(measure.value(found) != 0, 0)

    return Measure(
        measure.features,
        lambda f: measure.value(f) ** 0.5,
        lambda f: measure.error(f) * slope(f),
        lambda f: (slope(f),),
    )


def _variance(found: Found) -> xr.DataArray:
    squares = found["squared_deviation"]
    return (squares.total / (squares.count - 1)).where(squares.count > 1)


def _se_ratio(found: Found) -> xr.DataArray:
    return (found["model_variance"].mean / _variance(found)) ** 0.5


def _se_ratio_error(found: Found) -> xr.DataArray:
    model = found["model_variance"]
    return 100 * _se_ratio(found) * ((model.error / (2 * model.mean)) ** 2 + 1 / (2 * (model.count - 1))) ** 0.5


_VARIANCE = Measure(("squared_deviation",), _variance, lambda f: f["squared_deviation"].error)
HEAVY_TAILED_SE = _root(_VARIANCE)
MEASURES = {
    "mean": _average("value"),
    "bias": _average("error"),
    "variance": _VARIANCE,
    "empirical_se": replace(
        HEAVY_TAILED_SE, error=lambda f: (_variance(f) / (2 * (f["squared_deviation"].count - 1))) ** 0.5
    ),
    "mse": _average("squared_error"),
    "rmse": _root(_average("squared_error")),
    "model_se": _root(_average("model_variance")),
    "model_se_error": Measure(
        ("model_variance", "squared_deviation"),
        lambda f: 100 * (_se_ratio(f) - 1),
        _se_ratio_error,
        lambda f: (50 * _se_ratio(f) / f["model_variance"].mean, -50 * _se_ratio(f) / _variance(f)),
    ),
    "coverage": _rate("covers"),
    "joint_coverage": _rate("covers_all"),
    "miss_below": _rate("truth_below"),
    "miss_above": _rate("truth_above"),
    "bias_eliminated_coverage": _rate("covers_centre"),
    "length": _average("length"),
    "rejection": _rate("rejects"),
    "root_quantile": _average("root_quantile"),
}


def measure_of(name: str) -> Measure | None:
    """If it is a function of means. A diagnostic's measure is its mean."""
    return _average(name) if name.startswith(EXTRA) else MEASURES.get(name)


def feature_moments(
    group: CellGroup,
    measures: Iterable[Measure],
    view: View,
    read: Callable[[xr.Dataset], xr.Dataset] = lambda block: block,
) -> tuple[Found, View]:
    """The moments that some measures need, and the view with its centre."""
    names = dict.fromkeys(feature for measure in measures for feature in measure.features)
    if _NEED_CENTRE & names.keys():
        view = replace(view, centre=group.moments(lambda block: [("value", read(block)[view.of])])["value"].mean)

    def features(block: xr.Dataset) -> Iterator[tuple[str, xr.DataArray]]:
        block = read(block)
        return ((name, feature_of(name)[1](block, view)) for name in names)

    return group.moments(features) if names else {}, view


def reported(name: str, value: xr.DataArray, error: xr.DataArray, count: xr.DataArray) -> dict[str, xr.DataArray]:
    return {name: value, f"{name}_mcse": error, f"{name}_count": count}
