"""Run the study, and recommend a method."""

import itertools
import os
import textwrap
import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd
import xarray as xr

import resamplers as rs
from pipeline._driver.run import run
from pipeline._own_series.advice.candidates import Candidate, candidates
from pipeline._own_series.advice.worlds import Worlds, fit_worlds
from pipeline._results.analysis.summary import summarize
from pipeline._results.analysis.tidy import long_frame
from pipeline._results.tables.tabulate import table
from pipeline._study.study import load_study
from pipeline._yaml import to_yaml
from resamplers._engine import ArStatistic, Interval, Series, Statistic, StatisticLike, as_series, figure, pairing

if TYPE_CHECKING:
    from distributed import Client

_SHORTEST = 20
_FEWEST_REPLICATIONS = 100
_ALLOWANCE = 1.25
"""A method holds its level if it misses at most this many times as often as it should."""
_CONDITION = (
    "This advice is conditional on the fitted models. It does not cover what they leave out, "
    "such as breaks, trends, seasonality, skewness or nonlinear dynamics."
)


@dataclass(frozen=True, repr=False)
class Advice:
    """What `advise` returns."""

    recommended: str
    """The label of the recommended method, or of the least bad one if none holds its level."""
    holds_level: bool
    reason: str
    interval: Interval
    """The recommended method's interval on the series itself."""
    fit: rs.Bootstrap
    summary: xr.Dataset
    """Coverage and length, in the data's units, for each fitted DGP and method."""
    study: Path
    notes: tuple[str, ...]

    def __repr__(self) -> str:
        level, length = float(self.summary.level[0]), self.interval.upper - self.interval.lower
        estimate, lower, upper = (figure(each, length) for each in (self.fit.estimate, *self.interval))
        verdict = "Recommended" if self.holds_level else "No method holds its level. Least bad"
        paragraphs = [
            f"{verdict}: {self.recommended}. {self.reason}",
            f"On the series it gives {estimate}, with the {100 * level:g}% interval [{lower}, {upper}].",
            *self.notes,
        ]
        tables = (table(self.summary, name, columns="dgp") for name in ("coverage", "length"))
        closing = f"The study is in {self.study}, to edit and run again."
        return "\n\n".join([*map(repr, tables), *(textwrap.fill(each, 100) for each in paragraphs), closing])


def advise(
    x: Any,
    statistic: StatisticLike | None = None,
    *,
    level: float = 0.95,
    replications: int = 2000,
    draws: int = 399,
    seed: int = 0,
    study: str | os.PathLike[str] = "advice.yaml",
    client: "Client | None" = None,
    workers: int | None = None,
    progress: bool = True,
) -> Advice:
    """Which method's intervals hold their level for series like `x`.

    It fits an AR with iid and with GARCH errors, adds a more persistent variant of each, and runs
    a study of candidate methods at this length. The advice is conditional on those models.

    Args:
        x: The series, as for `resamplers.bootstrap`.
        statistic: A built-in one; by default the first slope of an AR whose order AIC chooses.
        level: Of the intervals.
        replications: For each model and method.
        draws: In the study. The interval on `x` uses 9,999.
        seed: Of both.
        study: Where to save the study file, with its store beside it. If another study is
            there, a number is added to the name.
        client: As for `run`.
        workers: As for `run`.
        progress: As for `run`.
    """
    series = as_series(x)
    statistic, order = _fixed(series, statistic)
    worlds, choices = fit_worlds(series.values, order), candidates(statistic, order, series.n)
    content = {"seed": seed, "replications": replications, "draws": draws, "n": [series.n], "levels": [level]}
    content |= {"dgps": worlds.dgps, **_entries(choices)}
    if load_study(content).replications < _FEWEST_REPLICATIONS:
        raise rs.InputError(f"advice needs at least {_FEWEST_REPLICATIONS} replications, or it would rest on chance.")
    path = _save(content, Path(study))
    results = run(path, path.with_suffix(".zarr"), client, workers=workers, progress=progress)
    # Each method has one of the statistics, and gaps under any other.
    summary = summarize(results, ["coverage", "length"]).max("statistic", keep_attrs=True)
    for name in ("length", "length_mcse"):
        summary[name] = summary[name] * worlds.scale ** (1 if isinstance(statistic, rs.Quantile) else statistic.units)
    name, holds, reason = _recommend(summary, level)
    best = next(each for each in choices if each.name == name)
    fit = rs.bootstrap(series, best.method, best.statistic, seed=seed)
    return Advice(name, holds, reason, fit.interval(best.interval, level), fit, summary, path, _notes(series, worlds))


def _fixed(series: Series, given: StatisticLike | None) -> tuple[Statistic, int]:
    """The statistic, with any order fixed at what this series chooses; and the DGPs' order."""
    if callable(given) and not isinstance(given, type):
        raise rs.InputError(
            "advice needs a built-in statistic. For your own, edit a saved study file and name it there."
        )
    if series.n < _SHORTEST:
        raise rs.InputError(f"the series is too short for advice: it has {series.n} values, and needs {_SHORTEST}.")
    statistic = pairing("none", given)[1]
    if statistic.null:
        raise rs.InputError(f"advice is about intervals, and {statistic} is a test statistic.")
    if statistic.chooses_order:
        statistic = statistic.with_order(int(rs.bootstrap(series, "none", statistic).chosen["statistic_order"]))
    slope = rs.ArCoefficient(order=statistic.span if isinstance(statistic, ArStatistic) else "aic")
    # This also refuses a series that no AR can be fitted to.
    with warnings.catch_warnings(action="ignore", category=rs.ValidityWarning):
        chosen = rs.bootstrap(series, rs.Residual(order=slope.order), slope, draws=20, seed=0).chosen
    return statistic, int(chosen.get("statistic_order", slope.span))


def _entries(choices: list[Candidate]) -> dict[str, Any]:
    labels = {each.statistic: getattr(each.statistic, "se", each.statistic.kind) for each in choices}
    return {
        "methods": [
            {"name": each.name, **each.method.definition(), "statistics": [labels[each.statistic]]} for each in choices
        ],
        "statistics": [{"name": label, **statistic.definition()} for statistic, label in labels.items()],
        "intervals": [choices[0].interval],
    }


def _save(content: dict[str, Any], wanted: Path) -> Path:
    """Never over a file that differs, since the user may have edited it."""
    text = "# AR models fitted to one series, in units of its errors' standard deviation.\n" + to_yaml(content)
    for number in itertools.count(1):
        path = wanted if number == 1 else wanted.with_stem(f"{wanted.stem}-{number}")
        try:
            if not path.exists() and not path.with_suffix(".zarr").exists():
                path.write_text(text, encoding="utf-8")
            if path.is_file() and path.read_bytes() == text.encode():
                break
        except OSError as error:
            raise rs.InputError(f"cannot write {path}: {error.strerror}. Choose another place for the study.") from None
    return path


def _recommend(summary: xr.Dataset, level: float) -> tuple[str, bool, str]:
    frame = long_frame(summary)
    # A method that fails on some series has not covered on those.
    coverage = frame[frame.measure == "coverage"].assign(
        value=lambda f: (f.value * f["count"] / (f["count"] + f.failed)).fillna(0)
    )
    worst = coverage.sort_values("value", kind="stable").drop_duplicates("method_name").set_index("method_name")
    lengths = frame[frame.measure == "length"].pivot(index="method_name", columns="dgp", values="value")
    relative: pd.Series = (lengths / lengths.min()).mean(axis=1)
    floor = 1 - _ALLOWANCE * (1 - level)
    holding = worst[worst.value + 2 * worst.mcse >= floor]
    near_best = holding[holding.value + 2 * holding.mcse >= min(holding.value.max(), level)]
    name = str(relative[near_best.index].idxmin() if len(holding) else worst.value.idxmax())
    own, last = worst.loc[name], worst.iloc[0]
    reason = f"Its lowest coverage is {own.value:.3f} ({own.mcse:.3f}), under the {own.dgp} model, "
    if len(holding):
        reason += f"which is not clearly below {floor:.4g}. "
        reason += "Among the methods that cover about as well, its intervals are the shortest."
    else:
        reason += f"which is clearly below {floor:.4g}. Expect its interval to be too short."
    if last.name != name and last.name not in holding.index:
        reason += f" Avoid {last.name}, which under-covers: {last.value:.3f} under the {last.dgp} model."
    return name, bool(len(holding)), reason


def _notes(series: Series, worlds: Worlds) -> tuple[str, ...]:
    unit_root = (
        "The series is close to a unit root, and the models are all stationary. Test for one, or use differences."
    )
    return (*series.notes, *[unit_root] * worlds.near_unit_root, _CONDITION)
