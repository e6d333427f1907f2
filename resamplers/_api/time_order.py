"""The time order that the index of a pandas or xarray series states."""

import re
from typing import Any

import numpy as np

from resamplers._core.compiler import Integers
from resamplers._core.errors import InputError

_DATED = ("datetime64", "datetime", "date", "period", "timedelta64", "timedelta")
_TIME_NAMES = ("year", "date", "time", "period")
_YEAR_FIRST = re.compile(r"([12]\d{3})((?:[-/. T:]\d\d?|[- ]?[QMW]\d\d?)*)")
_YEAR_LAST = re.compile(r"(\d\d?)[-/.](\d\d?)[-/.]([12]\d{3})")
_AS_THEY_ARE = "If the values are in time order already, pass them without the index, as x.to_numpy()."


def index_of(given: Any) -> Any:
    if hasattr(given, "indexes") and hasattr(given, "dims"):
        return given.indexes.get(given.dims[0])
    return given.index if hasattr(given, "isna") and hasattr(given, "index") else None


def time_order(index: Any) -> Integers | None:
    """The positions from oldest to newest, or None if the index gives no reason to move any."""
    times = None if index is None or len(index) < 2 else _times(index)
    if times is None or (times[1:] > times[:-1]).all():
        return None
    if len(missing := np.flatnonzero(times != times)):
        raise InputError(f"the series has no date at position {missing[0]}. Give it one. {_AS_THEY_ARE}")
    order = np.argsort(times, kind="stable")
    repeats = np.flatnonzero(times[order][1:] == times[order][:-1])
    if len(repeats) == len(times) - 1:  # one date for all says nothing of their order
        return None
    if len(repeats):
        raise InputError(
            f"the date {index[order[repeats[0]]]} repeats, so this may be several series in one. "
            f"Choose one of them, or keep one value for each date. {_AS_THEY_ARE}"
        )
    return order


def looks_like_years_out_of_order(index: Any) -> bool:
    """Unnamed whole numbers may as well be row numbers, which sorting a table leaves shuffled."""
    numbers = getattr(index, "inferred_type", "") == "integer" and len(index)
    return bool(numbers and index.min() >= 1600 and index.max() <= 2200 and not index.is_monotonic_increasing)


def _times(index: Any) -> Any:
    """An array that sorts as time does, or None if the labels are not times."""
    if index.nlevels > 1:
        return _times_of_levels(index)
    kind = index.inferred_type
    if kind in _DATED and hasattr(index, "asi8"):
        return np.where(index.isna(), np.nan, index.asi8) if index.hasnans else index.asi8
    if kind in _DATED or (kind in ("integer", "floating") and str(index.name).lower() in _TIME_NAMES):
        return np.array([np.nan if gap else label for label, gap in zip(index, index.isna(), strict=True)])
    return _times_of_text(list(index)) if kind == "string" and not index.hasnans else None


def _times_of_levels(index: Any) -> Any:
    """The first level that holds times, with any whole numbers below it: a year and its months."""
    levels = [index.get_level_values(at) for at in range(index.nlevels)]
    for at, level in enumerate(levels):
        if (times := _times(level)) is not None:
            finer = [each for each in levels[at + 1 :] if str(each.name).lower() in ("quarter", "month", "week", "day")]
            if not all(each.inferred_type == "integer" for each in finer):
                return None
            return _ranks(list(zip(times, *finer, strict=True))) if finer else times
    return None


def _times_of_text(labels: list[str]) -> Any:
    def parts(label: str) -> tuple[int, ...]:
        return tuple(map(int, re.findall(r"\d+", label)))

    if all(map(_YEAR_FIRST.fullmatch, labels)):
        return _ranks([parts(label) for label in labels])
    if not all(map(_YEAR_LAST.fullmatch, labels)):
        return None
    dates = [parts(label) for label in labels]
    day_first, month_first = [(y, m, d) for d, m, y in dates], [(y, m, d) for m, d, y in dates]
    readings = [_ranks(each) for each in (day_first, month_first) if all(month <= 12 for _, month, _ in each)]
    for reading in readings:
        if (np.diff(reading) > 0).all() or np.array_equal(readings[0], readings[-1]):
            return reading
    raise InputError(
        f"dates such as {labels[0]} are out of order, and could have the day or the month first. "
        f"Convert the index with pandas.to_datetime. {_AS_THEY_ARE}"
    )


def _ranks(keys: list[tuple[Any, ...]]) -> Integers:
    places = {key: place for place, key in enumerate(sorted(set(keys)))}
    return np.array([places[key] for key in keys])
