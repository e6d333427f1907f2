"""Dates, read only as far as is needed to tell which way a file runs."""

import itertools
import re
from collections.abc import Sequence

from resamplers import InputError

_MONTHS = [
    "jan|gen|ene",
    "feb|fév|fev",
    "mar|mär|mrz",
    "apr|avr|abr",
    "may|mai|mag|mei",
    "jun|juin|giu",
    "jul|juil|lug",
    "aug|aoû|ago",
    "sep|set",
    "oct|okt|ott",
    "nov",
    "dec|dez|déc|dic",
]
_MONTH = re.compile("|".join(rf"((?<![a-z])(?:{names})[^\W\d]*)" for names in _MONTHS))
_CLOCK = re.compile(r"[t ](\d\d?):(\d\d)(?::(\d\d(?:\.\d+)?))? ?([ap]m)?(?:z| ?utc| ?[+-]\d\d:?\d\d)?$")
_SHAPE = re.compile(
    r"\d{1,4}([-/.])\d\d?\1\d{1,4}|\d{4}(?:[-/:]|[-: ]?[qmw])\d\d?|\d\d?[-/]\d{4}|q\d[-/ ]?\d{4}|\dq[-/ ]?\d{2,4}"
)

Parts = tuple[tuple[int, ...], int | None, float]
"""The numbers in a date as written, a month that was named, and the time of day."""


def parts_of(cell: str) -> Parts | None:
    text, seconds = cell.lower(), 0.0
    if clock := _CLOCK.search(text):
        hour = int(clock[1]) % 12 + 12 * (clock[4] == "pm") if clock[4] else int(clock[1])
        text, seconds = (text[: clock.start()].rstrip(", "), hour * 3600 + int(clock[2]) * 60 + float(clock[3] or 0))
    numbers, month = tuple(map(int, re.findall(r"\d{1,9}", text))), _MONTH.search(text)
    if month and 1 <= len(numbers) <= 2 and len(text) <= 30:
        return numbers, month.lastindex, seconds
    return (numbers, None, seconds) if _SHAPE.fullmatch(text) else None


def runs_backwards(dates: Sequence[Parts], rows: Sequence[int]) -> bool:
    """Try each order of day, month and year that the numbers allow, and see which put the rows in order."""
    shapes = {(len(numbers), month is None) for numbers, month, _ in dates}
    if len(shapes) > 1:
        raise InputError(
            "the dates are written in several ways. Use one, or pass --keep-order if the oldest row is first."
        )
    ((count, numeric),) = shapes
    readings = (
        ("ymd", "dmy", "mdy") if count == 3 else (("ym", "my") if numeric else ("dy", "yd")) if count == 2 else ("y",)
    )
    directions, breaks, last_month = set(), [], 53 if count == 2 and numeric else 12
    for reading, century in itertools.product(readings, (0, 30, 69)):
        if century and all(numbers[reading.index("y")] >= century for numbers, _, _ in dates):
            continue  # it would change no year
        every_key = (_key(date, reading, century) for date in dates)
        keys = list(itertools.takewhile(lambda key: key[1] <= last_month and key[2] <= 31, every_key))
        if len(keys) == len(dates):
            steps = [(a < b) - (a > b) for a, b in itertools.pairwise(keys)]
            mostly = 1 if sum(steps) >= 0 else -1
            against = [row for row, step in zip(rows[1:], steps, strict=True) if step == -mostly]
            directions |= set() if against else {mostly}
            breaks.append(against)
    if len(directions) > 1:
        raise InputError(
            "the dates run forwards or backwards, as day and month are read. "
            "Write them as YYYY-MM-DD, or pass --keep-order."
        )
    if not directions and breaks:
        raise InputError(
            f"row {min(breaks, key=len)[0]} is out of time order. Sort the file by date, or pass --keep-order."
        )
    return directions == {-1}


def _key(date: Parts, reading: str, century: int) -> tuple[int, int, int, float]:
    numbers, month, seconds = date
    named = dict(zip(reading, numbers, strict=True))
    return named["y"] + 100 * (named["y"] < century), month or named.get("m", 0), named.get("d", 0), seconds
