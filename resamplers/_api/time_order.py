"""The time order that the index of a pandas or xarray series states."""

import re
import sys
import warnings
from contextlib import suppress
from typing import TYPE_CHECKING, Any

import numpy as np

from resamplers._core.errors import InputError

if TYPE_CHECKING:  # the reader of data files takes the patterns below, and needs no compiler
    from resamplers._core.compiler import Integers

YEAR_DIGITS = r"(?:1[5-9]|2[01])\d\d"
"""The four digits that are taken for a year: 1500 to 2199."""
COMPACT_DATE = re.compile(rf"({YEAR_DIGITS})(0[1-9]|1[0-2])(?:([0-3]\d)(?:([0-2]\d)([0-5]\d)?([0-5]\d)?)?)?")
"""A year and a month with nothing between them, and perhaps a day, hour, minute and second."""

_DATED = ("datetime64", "datetime", "date", "period", "timedelta64", "timedelta")
_TIME_NAMES = ("year", "date", "timestamp")
_FINER = re.compile("quarter|qtr|mon|week|day|hour|min|sec", re.IGNORECASE)
_PERIOD = re.compile(r"(?P<y>\d{4})[-: ]?[HSQMWhsqmw](?P<k>\d\d?)|[Qq](?P<k2>\d)[-/ ]?(?P<y2>\d{4})")
_SHORT_MONTH = re.compile(r"[A-Za-z]{3}-\d\d")
_DATE_LIKE = re.compile(
    rf"(?<!\d){YEAR_DIGITS}[-/. :HSQMWhsqmw]|[-/. a-zA-Z]{YEAR_DIGITS}(?!\d)|^\d\d?([-/.])\w{{1,3}}\1\d\d$"
)
_AS_THEY_ARE = "If the values are in time order already, pass them without the index, as x.to_numpy()."


def index_of(given: Any) -> Any:
    if hasattr(given, "indexes") and hasattr(given, "dims"):
        return given.indexes.get(given.dims[0])
    return given.index if hasattr(given, "isna") and hasattr(given, "index") else None


def time_order(index: Any) -> "Integers | None":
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


def looks_like_times_out_of_order(index: Any) -> bool:
    """Such numbers may as well be something else: sorting a table leaves its row numbers shuffled."""
    if index is None or index.inferred_type not in ("integer", "floating") or index.is_monotonic_increasing:
        return False
    return _are_years(index) or str(index.name).lower() in ("time", "period", "t")


def _are_years(index: Any) -> bool:
    return index.inferred_type == "integer" and all(
        re.fullmatch(YEAR_DIGITS, str(end)) for end in (index.min(), index.max())
    )


def _times(index: Any) -> Any:
    """An array that sorts as time does, or None if the labels are not times."""
    if index.nlevels > 1:
        return _times_of_levels([index.get_level_values(at) for at in range(index.nlevels)])
    kind = index.inferred_type
    if kind in ("categorical", "interval"):
        return _times(index.left if kind == "interval" else sys.modules["pandas"].Index(list(index), name=index.name))
    if kind in _DATED and hasattr(index, "asi8"):
        return np.where(index.isna(), np.nan, index.asi8) if index.hasnans else index.asi8
    if kind in _DATED or (kind in ("integer", "floating") and str(index.name).lower() in _TIME_NAMES):
        return np.array([np.nan if gap else label for label, gap in zip(index, index.isna(), strict=True)])
    return _times_of_text(index.astype(str)) if kind in ("string", "integer") and _is_date(str(index[0])) else None


def _times_of_levels(levels: list[Any]) -> Any:
    """The first level of dates or years, with the whole numbers that divide it: months, hours and the like."""
    for at, level in enumerate(levels):
        times = level.to_numpy() if _are_years(level) else _times(level)
        if times is None or (level.inferred_type == "integer" and level.max() < 1000):
            continue
        varying = [(place > at, each) for place, each in enumerate(levels) if place != at and each.nunique() > 1]
        finer = [each for below, each in varying if (below and _are_years(level)) or _FINER.match(str(each.name))]
        if any(each.inferred_type != "integer" for each in finer):  # such as months by name
            return None
        return _ranks(list(zip(times, *finer, strict=True))) if finer else times
    return None


def _is_date(label: str) -> bool:
    return bool(COMPACT_DATE.fullmatch(label) or _SHORT_MONTH.fullmatch(label) or _DATE_LIKE.search(label))


def _times_of_text(labels: Any) -> Any:
    if all(map(COMPACT_DATE.fullmatch, labels)):
        return labels.to_numpy(dtype=str)
    if all(periods := list(map(_PERIOD.fullmatch, labels))):
        return _ranks([(int(each["y"] or each["y2"]), int(each["k"] or each["k2"])) for each in periods if each])
    if _SHORT_MONTH.fullmatch(labels[0]):
        return _short_months(labels)
    readings = []
    for day_first in (False, True) if not re.match(r"\d{4}", labels[0]) else (False,):
        # The index is pandas' own, so pandas is loaded. It warns whenever it has to guess a format.
        with suppress(ValueError, OverflowError), warnings.catch_warnings(action="ignore"):
            readings.append(_times(sys.modules["pandas"].to_datetime(labels, dayfirst=day_first, utc=True)))
    for reading in readings:
        if (np.diff(reading) > 0).all():
            return reading
    if len({np.argsort(each, kind="stable").tobytes() for each in readings}) > 1:
        raise InputError(
            f"dates such as {labels[0]} are out of order, and could have the day or the month first. "
            f"Convert the index with pandas.to_datetime. {_AS_THEY_ARE}"
        )
    return readings[0] if readings else None


def _short_months(labels: Any) -> Any:
    """Spreadsheets' `Jan-20` could also be a day, so it counts only if the months are then evenly spaced."""
    dates = sys.modules["pandas"].to_datetime(labels, format="%b-%y", errors="coerce")
    months = (12 * dates.year + dates.month).to_numpy()
    return None if dates.hasnans or len(set(np.diff(np.unique(months)))) > 1 else months


def _ranks(keys: list[tuple[Any, ...]]) -> "Integers":
    places = {key: place for place, key in enumerate(sorted(set(keys)))}
    return np.array([places[key] for key in keys])
