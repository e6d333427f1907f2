"""A shipped study's results beside its paper's numbers."""

import json
import tomllib
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from pipeline._errors import option
from pipeline._results.analysis.paired import PAIRED
from pipeline._results.analysis.summary import ResultsLike, as_results, available, summarize
from pipeline._shipped import FOLDER, shipped_studies
from resamplers import InputError
from resamplers._engine import unknown

_FOLDER = FOLDER / "reference"


@dataclass(frozen=True)
class Reference:
    name: str
    source: str
    origin: str
    """`published` or `recomputed`."""
    replications: int
    reading: str

    def values(self) -> pd.DataFrame:
        return pd.read_csv(_FOLDER / f"{self.name}.csv", dtype={"table": str, "row": str, "column": str})


def references() -> dict[str, Reference]:
    listed = tomllib.loads((_FOLDER / "sources.toml").read_text(encoding="utf-8"))
    return {name: Reference(name, **fields) for name, fields in listed.items()}


def reference_for(results: xr.Dataset, study: str | None = None) -> Reference:
    name = study or json.loads(results.attrs.get("study", "{}")).get("name")
    if name not in references():
        hint = "" if study else f" If this is a renamed copy of one of them, name it with {option('study')}."
        if name in shipped_studies():
            raise InputError(f"the study {name} has no published values to compare with. See it with `summary`.")
        raise InputError("there are no reference values for the " + unknown("study", name, references()) + hint)
    return references()[name]


def compare(results: ResultsLike, study: str | None = None) -> pd.DataFrame:
    """A row for each reference value of a shipped study, with `ours`, `mcse`, `tolerance` and `agrees`.

    The tolerance is half the last printed digit plus three combined Monte Carlo errors. A paper's
    error is taken as ours, rescaled to its replications. `ours` is NaN, and `agrees` false, where
    the store has no result yet.
    """
    results = as_results(results)
    reference = reference_for(results, study)
    frame = reference.values().rename(columns={"value": "reference", "mcse": "reference_mcse"})
    frame[["ours", "mcse", "count"]] = np.nan
    # A reference file judges one point estimate, against at most one baseline.
    of: Any = frame.of[0] if "of" in frame else "estimate"
    baseline = _baseline(frame.iloc[0], results)
    if of in results:
        names = set(frame.measure) & set(available(results, of)) - (set(PAIRED) if baseline is None else set())
        summary = summarize(results, sorted(names), of=of, baseline=baseline)
        frame[["ours", "mcse", "count"]] = list(_look_up(summary, frame.to_dict("records")))
    if "reference_mcse" not in frame:
        # Ours may be wider than binomial, from warp speed, but no paper's is.
        binomial = (frame.ours * (1 - frame.ours)).where(frame.measure.isin(["coverage", "rejection"]))
        frame["reference_mcse"] = (binomial.fillna(frame.mcse**2 * frame["count"]) / reference.replications) ** 0.5
    frame["tolerance"] = frame.get("unit", 0.0) / 2 + 3 * np.hypot(frame.mcse, frame.reference_mcse)
    frame["agrees"] = (frame.ours - frame.reference).abs() <= frame.tolerance + 1e-12
    return frame.assign(origin=reference.origin)


def _baseline(row: pd.Series, results: xr.Dataset) -> dict[str, str] | None:
    keys = {"method_name": "baseline", "interval": "baseline_interval"}
    labels = {dim: row[key] for dim, key in keys.items() if key in row}
    return labels if labels and all(label in results[dim] for dim, label in labels.items()) else None


def _look_up(summary: xr.Dataset, rows: list[dict[Any, Any]]) -> Iterator[list[float]]:
    positions = {dim: {label: at for at, label in enumerate(index)} for dim, index in summary.indexes.items()}
    for row in rows:
        try:
            found = [summary.variables[row["measure"] + end] for end in ("", "_mcse", "_count")]
            yield [float(each.data[tuple(positions[dim][row[dim]] for dim in each.dims)]) for each in found]
        except KeyError:
            yield [np.nan] * 3
