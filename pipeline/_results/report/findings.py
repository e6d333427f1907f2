"""Which methods hold their level, and where the others fail."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

import pandas as pd
import xarray as xr

from pipeline._results.analysis import nulls
from pipeline._results.analysis.keys import heading, text
from pipeline._results.tables.digits import CHANCE, chance_of, column_of_figures, miss_nominal
from pipeline._results.tables.entries import entries_of, in_order, places_of, usual_measures
from pipeline._results.tables.labels import Labels, name_in
from pipeline._results.tables.overview import main_measure, without_truth
from pipeline._store.layout import VECTOR
from pipeline._words import counted, listed

TOLERATED = 1.5
"""Times the nominal rate of errors."""
_LONGEST_CONDITION = 40
_MOST_CONDITIONS = 2
_MOST_PROCEDURES = 60
# Working columns of the frame. No parameter's name has a space.
_EXCESS, _FAILS, _HOLDS, _SELDOM, _FIGURE = "times nominal", "it fails", "it holds", "errs seldom", "as printed"


@dataclass(frozen=True)
class Finding:
    procedure: str
    """A method, with its statistic, interval and level where it has several."""
    verdict: Literal["holds", "undecided", "fails"]
    details: str


@dataclass(frozen=True)
class Section:
    title: str
    headline: str
    findings: list[Finding]


def findings(summary: xr.Dataset) -> Iterator[Section]:
    """For intervals and for tests, the main measure first."""
    usual, main = usual_measures(summary), main_measure(summary)
    names = [name for name in ("coverage" if main != "joint_coverage" else main, "rejection") if name in usual]
    for name in sorted(names, key=lambda name: name != main):
        frame = entries_of(summary, [name])
        frame = frame[(frame["count"] > 0) | ((frame.replications == 0) & (frame.failed > 0))]
        sized = frame[frame[nulls.NAME] == 1] if name == "rejection" else frame
        title = {"coverage": "Intervals", "joint_coverage": "Bands", "rejection": "Tests"}[name]
        if sized.empty:
            yield Section(title, "No DGP here is known to meet the null hypothesis, so sizes are not judged.", [])
            continue
        found = [_finding(label, part, summary) for label, part in _procedures(_judged(sized), summary)]
        found.sort(key=lambda each: ("holds", "undecided", "fails").index(each.verdict))
        yield Section(title, " ".join([_headline(found), *without_truth(summary, name)]), found[:_MOST_PROCEDURES])


def _judged(frame: pd.DataFrame) -> pd.DataFrame:
    """A replication that failed counts as an error."""
    errs, allowed, tried = frame.value, frame.nominal, frame["count"] + frame.failed
    if frame.measure.iloc[0] != "rejection":
        errs, allowed = 1 - errs, 1 - allowed
    errs = (errs.fillna(0) * frame["count"] + frame.failed) / tried
    rates = frame.assign(value=errs, nominal=allowed, count=tried)
    beyond_chance = miss_nominal(rates, differences=False)
    chance, limit = CHANCE * chance_of(rates), TOLERATED * allowed + 1e-12
    frame = frame.copy()
    frame[_EXCESS] = errs / allowed
    frame[_FAILS] = (errs > limit) & beyond_chance
    # Too few replications would let any method pass.
    frame[_HOLDS] = (errs <= limit) & ((allowed + chance <= limit) | (errs + chance <= limit))
    frame[_SELDOM] = (errs < (2 - TOLERATED) * allowed) & beyond_chance
    frame[_FIGURE] = [f"{value} ({error})" if error else "no result" for value, error in column_of_figures(frame)]
    return frame


def _procedures(frame: pd.DataFrame, summary: xr.Dataset) -> Iterator[tuple[str, pd.DataFrame]]:
    """A vector's elements are scenarios of one procedure."""
    named = (
        frame.assign(statistic=frame[VECTOR].where(frame[VECTOR] != "", frame.statistic)) if VECTOR in frame else frame
    )
    keys = [key for key in ("statistic", "interval", "level") if key in frame]
    keys = ["method_name", *(key for key in keys if named.groupby("method_name")[key].nunique().max() > 1)]
    places = pd.Series(places_of(named, keys), frame.index)
    parts = dict(list(frame.groupby(places)))
    for place in in_order(places, keys, named, summary):
        asked = [f"{100 * float(each):g}%" if key == "level" else each for key, each in zip(keys, place, strict=True)]
        yield place[0] + f" [{', '.join(asked[1:])}]" * (len(place) > 1), parts[place]


def _finding(label: str, part: pd.DataFrame, summary: xr.Dataset) -> Finding:
    scenarios, failing = counted(len(part), "scenario"), part[part[_FAILS]]
    span = " to ".join(dict.fromkeys(part.sort_values("value")[_FIGURE].iloc[[0, -1]]))
    seldom, failed = int(part[_SELDOM].sum()), int(part.failed.sum())
    remarks = f" It is conservative in {seldom}." * bool(seldom)
    remarks += f" {counted(failed, 'replication')} failed." * bool(failed)
    if part[_HOLDS].all():
        return Finding(label, "holds", f"In {'all ' * (len(part) > 2)}{scenarios}: {span}.{remarks}")
    if failing.empty:
        doubtful = int((~part[_HOLDS]).sum())
        return Finding(label, "undecided", f"Too few replications in {doubtful} of {scenarios}: {span}.{remarks}")
    worst = failing.sort_values(_EXCESS).iloc[-1]
    at = ", ".join(Labels().label(key, worst[key]) for key in ("dgp", "n", "statistic") if part[key].nunique() > 1)
    where = "".join(
        f", {word} where {each}" for word, each in zip(("all", "and"), _conditions(part, summary), strict=False)
    )
    return Finding(
        label,
        "fails",
        f"In {len(failing)} of {scenarios}{where}. At worst {worst[_FIGURE]}{f', for {at}' * bool(at)}.{remarks}",
    )


def _conditions(part: pd.DataFrame, summary: xr.Dataset) -> list[str]:
    """What all the failures have in common, and as few of the other scenarios as possible."""
    part = part.assign(dgp=part.dgp.map(name_in))
    keys = [str(name) for name, each in summary.coords.items() if each.dims in (("dgp",), ("n",), ("statistic",))]
    keys, found = [key for key in keys if key in part and key != "statistic" and len(set(part[key])) > 1], []
    for _ in range(_MOST_CONDITIONS if part[_FAILS].sum() > 1 else 0):
        options = [each for key in keys if (each := _condition(part, key))]
        if not options:
            break
        words, meets = min(options, key=lambda option: option[1].sum())
        part = part[meets]
        found.append(words)
    return found


def _condition(part: pd.DataFrame, key: str) -> tuple[str, pd.Series] | None:
    values, name = part[key], heading(key).removeprefix("statistic_")
    failing = values[part[_FAILS]].drop_duplicates()
    if (failing.map(text) == "").any():
        return None
    meets, words = values.isin(failing), listed(map(text, failing), "or")
    if pd.api.types.is_numeric_dtype(values) and len(failing) > 1:
        low, high = failing.min(), failing.max()
        if low == values.min() or high == values.max():
            meets = values.between(low, high)
            words = f"at most {text(high)}" if low == values.min() else f"at least {text(low)}"
    return (f"{name} is {words}", meets) if len(words) <= _LONGEST_CONDITION and not meets.all() else None


def _headline(found: list[Finding]) -> str:
    holding, unclear = ([each.procedure for each in found if each.verdict == kind] for kind in ("holds", "undecided"))
    failing = len(found) - len(holding) - len(unclear)
    if not holding:
        opening = f"No method {'is yet known to hold' if unclear else 'holds'} its level in every scenario."
    else:
        names = listed(holding) if len(holding) <= 6 else f"{len(holding)} of the {len(found)} below"
        opening = f"The level is held by {names}, wherever {'it was' if len(holding) == 1 else 'they were'} run."
    more = f" Only the first {_MOST_PROCEDURES} are listed." * (len(found) > _MOST_PROCEDURES)
    fail = (
        f" {counted(failing, 'other' if holding else 'method')} {'fails' if failing == 1 else 'fail'} somewhere."
        * bool(failing and (holding or unclear))
    )
    return (
        opening
        + fail
        + f" It takes more replications to judge {counted(len(unclear), 'method')}." * bool(unclear)
        + more
    )
