"""Measures of one method against a baseline, on the replications that both finished."""

from collections.abc import Iterator, Mapping
from typing import Any

import xarray as xr

from pipeline._results.analysis.cell_groups import CellGroup, Moments
from pipeline._results.analysis.measures import View, reported
from pipeline._results.analysis.selection import select
from pipeline._results.analysis.vectors import over_vectors, total_of
from pipeline._store.layout import VECTOR
from resamplers import InputError

Baseline = str | Mapping[str, str]
PAIRED = {"precision_gain": (), "efficiency": ("truth",), "relative_length": ("lower", "upper", VECTOR)}
"""Each with the variables that it needs besides the estimates."""


def baseline_labels(results: xr.Dataset, baseline: Baseline | None) -> dict[str, Any]:
    """A method's label, or a mapping that names a statistic or an interval too; by default the first method."""
    if "method_name" not in results.dims:
        raise InputError("a comparison with a baseline needs results with a `method_name` dimension.")
    if baseline is None:
        return {"method_name": results.method_name.values.tolist()[0]}
    given = baseline if isinstance(baseline, Mapping) else {"method_name": baseline}
    labels = {"method_name" if key == "method" else key: label for key, label in given.items()}
    if not labels.keys() <= {"method_name", "statistic", "interval"} & set(results.dims):
        raise InputError(
            "a baseline is a method's label, or a mapping with `method`, `statistic` and `interval` labels."
        )
    select(results, **labels)
    return labels


def at_baseline(values: xr.DataArray, baseline: Mapping[str, Any]) -> xr.DataArray:
    return values.sel({dim: label for dim, label in baseline.items() if dim in values.dims}, drop=True)


def paired_measure(group: CellGroup, name: str, view: View, baseline: Mapping[str, Any]) -> dict[str, xr.DataArray]:
    def features(block: xr.Dataset) -> Iterator[tuple[str, xr.DataArray]]:
        if name == "relative_length":
            own = over_vectors(block.upper - block.lower, block.status, view.vectors, total_of)
        else:
            own = (block[view.of] - block.truth) ** 2 if name == "efficiency" else block[view.of]
        difference = own - at_baseline(own, baseline)
        yield "own", own.where(difference.notnull())
        yield "base", at_baseline(own, baseline).where(difference.notnull())
        yield "difference", difference

    found = group.moments(features)
    own, base = found["own"], found["base"]
    covariance = (own.variance + base.variance - found["difference"].variance) / 2
    if name == "precision_gain":
        return reported(name, *_precision_gain(own, base, covariance), own.count)
    return reported(name, *_ratio(*((base, own) if name == "efficiency" else (own, base)), covariance), own.count)


def _precision_gain(own: Moments, base: Moments, covariance: xr.DataArray) -> tuple[xr.DataArray, xr.DataArray]:
    ratio, unshared = base.variance / own.variance, 1 - covariance**2 / (own.variance * base.variance)
    return 100 * (ratio - 1), 200 * ratio * (unshared.clip(0) / (own.count - 1)) ** 0.5


def _ratio(top: Moments, bottom: Moments, covariance: xr.DataArray) -> tuple[xr.DataArray, xr.DataArray]:
    ratio = top.mean / bottom.mean
    spread = top.variance + ratio**2 * bottom.variance - 2 * ratio * covariance
    return ratio, (spread.clip(0) / bottom.count) ** 0.5 / bottom.mean
