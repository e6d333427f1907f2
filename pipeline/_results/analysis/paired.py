"""Measures of one method against a baseline, on the replications that both finished."""

from collections.abc import Iterator, Mapping
from typing import Any

import xarray as xr

from pipeline._results.analysis.cell_groups import CellGroup, Moments
from pipeline._results.analysis.measures import reported
from pipeline._results.analysis.selection import select
from resamplers import InputError

Baseline = str | Mapping[str, str]
PAIRED = {"precision_gain": (), "efficiency": ("truth",)}
"""Each with the variables that it needs besides the estimates."""


def baseline_labels(results: xr.Dataset, baseline: Baseline | None) -> dict[str, Any]:
    """A method's label, or a mapping that names a statistic too; by default the first method."""
    if "method_name" not in results.dims:
        raise InputError("a comparison with a baseline needs results with a `method_name` dimension.")
    if baseline is None:
        return {"method_name": results.method_name.values.tolist()[0]}
    given = baseline if isinstance(baseline, Mapping) else {"method_name": baseline}
    labels = {"method_name" if key == "method" else key: label for key, label in given.items()}
    if not labels.keys() <= {"method_name", "statistic"} & set(results.dims):
        raise InputError("a baseline is a method's label, or a mapping with `method` and `statistic` labels.")
    select(results.status, **labels)
    return labels


def paired_measure(group: CellGroup, name: str, of: str, baseline: Mapping[str, Any]) -> dict[str, xr.DataArray]:
    def features(block: xr.Dataset) -> Iterator[tuple[str, xr.DataArray]]:
        own = (block[of] - block.truth) ** 2 if name == "efficiency" else block[of]
        difference = own - own.sel(baseline, drop=True)
        yield "own", own.where(difference.notnull())
        yield "base", own.sel(baseline, drop=True).where(difference.notnull())
        yield "difference", difference

    found = group.moments(features)
    own, base = found["own"], found["base"]
    covariance = (own.variance + base.variance - found["difference"].variance) / 2
    return reported(name, *(_efficiency if name == "efficiency" else _precision_gain)(own, base, covariance), own.count)


def _precision_gain(own: Moments, base: Moments, covariance: xr.DataArray) -> tuple[xr.DataArray, xr.DataArray]:
    ratio, unshared = base.variance / own.variance, 1 - covariance**2 / (own.variance * base.variance)
    return 100 * (ratio - 1), 200 * ratio * (unshared.clip(0) / (own.count - 1)) ** 0.5


def _efficiency(own: Moments, base: Moments, covariance: xr.DataArray) -> tuple[xr.DataArray, xr.DataArray]:
    ratio = base.mean / own.mean
    spread = base.variance + ratio**2 * own.variance - 2 * ratio * covariance
    return ratio, (spread.clip(0) / own.count) ** 0.5 / own.mean
