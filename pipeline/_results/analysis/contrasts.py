"""Paired differences between methods."""

from collections.abc import Iterator
from typing import Any, Literal

import xarray as xr

from pipeline._results.analysis import medians, power
from pipeline._results.analysis.cell_groups import CellGroup, over_cell_groups
from pipeline._results.analysis.measures import feature_moments, feature_of, measure_of, reported
from pipeline._results.analysis.paired import PAIRED, Baseline, at_baseline, baseline_labels
from pipeline._results.analysis.summary import (
    TRUE_ROOT,
    ResultsLike,
    as_results,
    checked_names,
    checked_view,
    counts,
    described,
    required_null,
    summarize,
    with_room_for,
)
from pipeline._store.layout import VECTOR
from resamplers import InputError


def contrast(
    results: ResultsLike,
    measure: str,
    baseline: Baseline,
    *,
    of: Literal["estimate", "boot_mean", "median_unbiased"] = "estimate",
    size: float = 0.05,
    null: power.Null | None = None,
) -> xr.Dataset:
    """Each method's `measure` minus the baseline's, in the form that `summarize` returns.

    Both are taken over the replications that both finished. Methods meet the same series, so the
    error of a difference is usually far smaller than the two errors would suggest.

    `baseline` is a method's label, or `{"method": ..., "statistic": ...}`. `efficiency`,
    `precision_gain` and `relative_length` compare with the baseline already, and are returned as they are.
    """
    results = as_results(results)
    view, base = checked_view(results, of, size), baseline_labels(results, baseline)
    results = with_room_for(results, checked_names(results, [measure], of))
    attributes = {"of": of, "size": size, "minus": ", ".join(base.values())}
    if measure == TRUE_ROOT:
        raise InputError(f"{TRUE_ROOT} belongs to no method, so it has no contrast. Try root_quantile.")
    if measure == medians.NAME:
        raise InputError(f"{medians.NAME} is not a mean, so it has no paired contrast. Try length.")
    if measure in PAIRED:
        return summarize(results, measure, of=of, baseline=baseline)
    if measure == power.NAME:
        found = power.size_adjusted_power(results, required_null(null), size, baseline=base)
        return described(summarize(results, []).assign(found.data_vars), results, **attributes)
    definition = measure_of(measure)
    assert definition is not None
    variables = [name for name in definition.variables(of) if name not in ("truth", VECTOR)]

    def own(block: xr.Dataset) -> xr.Dataset:
        return block.assign({name: block[name].where(at_baseline(block[name], base).notnull()) for name in variables})

    def theirs(block: xr.Dataset) -> xr.Dataset:
        return block.assign({name: at_baseline(block[name], base).where(block[name].notnull()) for name in variables})

    def reduce(group: CellGroup) -> xr.Dataset:
        sides = [(read, *feature_moments(group, [definition], view, read)) for read in (own, theirs)]

        def influence(block: xr.Dataset) -> Iterator[tuple[str, Any]]:
            first, second = (
                sum(
                    slope * feature_of(name)[1](read(block), centred)
                    for name, slope in zip(definition.features, definition.gradient(found), strict=True)
                )
                for read, found, centred in sides
            )
            yield measure, first - second

        spread = group.moments(influence)[measure]
        difference = definition.value(sides[0][1]) - definition.value(sides[1][1])
        return xr.Dataset(counts(group) | reported(measure, difference, spread.error, spread.count))

    return described(over_cell_groups(results, definition.variables(of), reduce), results, **attributes)
