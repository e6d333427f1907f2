"""A study's main measure on one screen."""

import itertools
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, Literal, get_args

import pandas as pd
import xarray as xr
from rich.cells import cell_len

from pipeline._results.analysis import nulls
from pipeline._results.analysis.keys import heading, shared_labels, unplaced_keys
from pipeline._results.analysis.summary import TRUE_ROOT, available, summarize
from pipeline._results.tables.digits import at_most, column_of_figures, miss_nominal
from pipeline._results.tables.entries import entries_of, in_order, places_of, usual_measures
from pipeline._results.tables.labels import Labels, name_in, split_label
from pipeline._results.tables.layout import GAP, MARK, Layout
from pipeline._results.tables.notes import caption, remarks
from pipeline._results.tables.plain_text import SCREEN, to_text
from pipeline._results.tables.style import SHARES, Style
from pipeline._words import listed

MOST_ROWS = 24
_MOST_HEADER_LINES = 4
_LONGEST_LABEL = 44
_METHOD, _TRUE = "method_name", "(true)"
_LEADING = ("joint_coverage", "rejection", "coverage", "root_quantile")
_Look = Literal["full", "plain", "narrow"]
"""With errors; without; and with shares in per cent."""
_POOLED = (
    ("statistic", "the statistics' parameters"),
    ("dgp", "the DGPs' parameters"),
    ("n", "n"),
    ("dgp", "the DGPs"),
    ("statistic", "the statistics"),
)
"""What is given up to save room, in order. An entry first stands for its name's variants, and then goes."""


def leading_summary(results: xr.Dataset) -> xr.Dataset:
    """Of no more measures than it takes to choose the main one."""
    names = [name for name in available(results) if name in (*_LEADING, TRUE_ROOT)]
    summary = summarize(results, names) if names else None
    has_values = summary is not None and any(summary[f"{name}_count"].any() for name in names if name != TRUE_ROOT)
    return summary if summary is not None and has_values else summarize(results)


def main_measure(summary: xr.Dataset) -> str:
    """The one that most results have. A test or a band is there only if it was asked for, so it comes first."""
    usual = usual_measures(summary)
    has_bands = "interval" in summary.coords and any(str(each).endswith("_band") for each in summary.interval.values)
    leading = [name for name in _LEADING if name in usual and (has_bands or name != "joint_coverage")]

    def reach(name: str) -> int:
        counts = summary[f"{name}_count"]
        return int(counts.any([dim for dim in ("interval", "level", "probability") if dim in counts.dims]).sum())

    return max(leading, key=reach) if leading else usual[0]


def overview(summary: xr.Dataset, name: str) -> Layout:
    """With methods across if they fit. Where there are too many scenarios, an entry is a range over some."""
    frame, notes = _entries(summary, name), []
    if name == "rejection" and _row_count(frame, summary) > MOST_ROWS and (frame[nulls.NAME] == 1).any():
        frame, notes = frame[frame[nulls.NAME] == 1], ["Only the DGPs in which the null hypothesis holds are shown."]
    shared = shared_labels(frame, [_METHOD])
    words = caption(frame[frame.measure == name], summary, shared, Labels(), Style(), names_measure=True)
    notes += [f"Failed replications left out: {count:,}." for count in [int(summary.failed.sum())] if count]
    notes += without_truth(summary, name) + remarks(frame, summary)
    for methods_across, (pooled, over) in itertools.product((True, False), list(_poolings(frame))):
        keys = unplaced_keys(pooled, summary, [_METHOD], [_METHOD])
        down, across = (keys, [_METHOD]) if methods_across else _turned(keys)
        sizes = [len(pooled[each].drop_duplicates()) if each else 1 for each in (down, across)]
        if sizes[0] > MOST_ROWS or sizes[1] > SCREEN // 6 or (methods_across and len(over) > 3):
            continue
        for look in get_args(_Look):
            layout = _layout(pooled, summary, down, across, over, look)
            if _fits(layout := replace(layout, caption=words, notes=[*layout.notes, *notes])):
                return layout
    layout = _layout(pooled, summary, [_METHOD, *keys], [], over, "plain")
    more = [f"Rows not shown: {len(layout.body) - MOST_ROWS:,}."] * (len(layout.body) > MOST_ROWS)
    return replace(layout, body=layout.body[:MOST_ROWS], caption=words, notes=[*more, *layout.notes, *notes])


def without_truth(summary: xr.Dataset, name: str) -> list[str]:
    """A note on the DGPs that were run, and for which the measure has no value at all."""
    counts, done = (
        each.sum([d for d in each.dims if d != "dgp"]) for each in (summary[f"{name}_count"], summary.replications)
    )
    lacking = summary.dgp.values[(counts == 0) & (done > 0)].tolist()
    names = listed([*lacking[:3], *[f"{len(lacking) - 3} more"] * (len(lacking) > 3)] or [""])
    return [f"There is no {name} for {names}, for want of a true value or of a method that gives one."] * bool(lacking)


def _entries(summary: xr.Dataset, name: str) -> pd.DataFrame:
    frame = entries_of(summary, [name])
    if name == "root_quantile" and TRUE_ROOT in summary and summary[f"{TRUE_ROOT}_count"].any():
        true = entries_of(summary, [TRUE_ROOT])
        frame = pd.concat([frame, true.assign(method_name=_TRUE)], ignore_index=True)
    # A test statistic has no coverage, and needs no row that says so. A method that failed does need one.
    return frame[(frame["count"] > 0) | (frame.failed > 0)].reset_index(drop=True)


def _row_count(frame: pd.DataFrame, summary: xr.Dataset) -> int:
    keys = unplaced_keys(frame, summary, [_METHOD], [_METHOD])
    return len(frame[keys].drop_duplicates()) if keys else 1


def _poolings(frame: pd.DataFrame) -> Iterator[tuple[pd.DataFrame, list[str]]]:
    """Ever fewer scenarios, each time with what has been pooled."""
    over: dict[str, str] = {}
    yield frame, []
    for at, (key, words) in enumerate(_POOLED):
        pooled = frame[key].map(name_in) if at < 2 else pd.Series("", frame.index)
        if pooled.nunique() < frame[key].nunique():
            frame, over[key] = frame.assign(**{key: pooled}), words
            yield frame, list(over.values())


def _turned(keys: list[str]) -> tuple[list[str], list[str]]:
    """With methods down, the rows also tell what was asked of each, and the columns of which series."""
    across = [key for key in keys if key in ("dgp", "n", "probability")]
    return [_METHOD, *(key for key in keys if key not in across)], across


def _layout(
    frame: pd.DataFrame, summary: xr.Dataset, down: list[str], across: list[str], over: Sequence[str], look: _Look
) -> Layout:
    rows, columns = places_of(frame, down), places_of(frame, across)
    cells, notes = _cells(frame, list(zip(rows, columns, strict=True)), bool(over), look)
    rows, columns = in_order(rows, down, frame, summary), in_order(columns, across, frame, summary)
    shown = {key: _labels(frame, key) for key in (*down, *across)}
    body = [
        [*(shown[key][each] for key, each in zip(down, row, strict=True)), *(cells.get((row, c), GAP) for c in columns)]
        for row in rows
    ]
    titles = [
        [line for key, each in zip(across, column, strict=True) for line in _title(key, shown[key][each], look)]
        or [frame.measure.iloc[0]]
        for column in columns
    ]
    mixes = nulls.NAME in frame and frame.measure.iloc[0] == "rejection" and frame[nulls.NAME].fillna(0).min() < 1
    notes = [f"Ranges are over {' and '.join(over)}{', and may join sizes to powers' * bool(mixes)}."] * bool(
        over
    ) + notes
    return Layout([*([heading(key)] for key in down), *titles], body, len(down), notes=notes)


def _cells(frame: pd.DataFrame, places: list[Any], pooled: bool, look: _Look) -> tuple[dict[Any, str], list[str]]:
    """The text at each place, and the notes that it needs."""
    are_shares = bool(frame.measure.isin(SHARES).all())
    percent = are_shares and look == "narrow"
    printed = column_of_figures(frame, (0 if percent else 2) if pooled and are_shares else None, percent=percent)
    has_errors = look == "full" and not pooled
    figures = [
        value + f" ({error})" * bool(has_errors and error) + MARK * (marked and not pooled)
        for (value, error), marked in zip(printed, miss_nominal(frame, differences=False), strict=True)
    ]
    by_place: dict[Any, list[tuple[float, str]]] = defaultdict(list)
    for place, value, figure in zip(places, frame.value, figures, strict=True):
        by_place[place] += [(value, figure)] * (figure != GAP)
    between = "-" if percent else " to "
    cells = {
        place: between.join(dict.fromkeys([min(each)[1], max(each)[1]])) for place, each in by_place.items() if each
    }
    largest = at_most(frame.mcse * (100 if percent else 1))
    errors = "in brackets" if has_errors else largest and f"at most {largest}"
    notes = ["Figures are in per cent."] * percent + [f"Monte Carlo standard errors are {errors}."] * bool(errors)
    if any(each.endswith(MARK) for each in figures):
        notes.append(f"{MARK} differs from the nominal level by more than chance (1% test).")
    return cells, notes


def _labels(frame: pd.DataFrame, key: str) -> dict[str, str]:
    """Methods keep their whole labels, by which `--select` knows them."""
    values, half = frame[key].unique(), _LONGEST_LABEL // 2
    short = {each: each for each in values} if key == _METHOD else Labels().short(key, values, with_key=False)
    cut = {k: v if len(v) <= _LONGEST_LABEL else f"{v[: half - 3]}...{v[-half:]}" for k, v in short.items()}
    are_distinct = len(set(cut.values())) == len(cut)
    return cut if are_distinct else {k: f"{at}: {v}" for at, (k, v) in enumerate(cut.items(), 1)}


def _title(key: str, label: str, look: _Look) -> list[str]:
    """From the top down. A key that stands above its values need not be repeated for each."""
    name, items = split_label(label)
    if key == _METHOD and len(items) == 1 and look != "full":
        return [name, *next(iter(items.items()))]
    return [key, label] if key == "probability" else [f"n = {label}" if key == "n" and label else label]


def _fits(layout: Layout) -> bool:
    lines = to_text(replace(layout, caption="", notes=()), SCREEN).splitlines()
    return max(map(cell_len, lines)) <= SCREEN and len(lines) - len(layout.body) - 1 <= _MOST_HEADER_LINES
