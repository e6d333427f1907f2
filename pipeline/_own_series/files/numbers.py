"""Numbers as people write them: 1,234.5 and 1.234,5 and (12) and 3%."""

import re
from collections.abc import Iterable

MISSING = {
    "",
    ".",
    "..",
    "-",
    "--",
    "?",
    "\N{EN DASH}",
    "\N{EM DASH}",
    "na",
    "n/a",
    "#n/a",
    "#na",
    "n.a.",
    "nan",
    "null",
    "none",
    "nd",
    "<na>",
    ":",
}
_CURRENCY = "$€£¥"
_SPACES = " \u00a0\u202f\u2009'\u2019"


def _pattern(decimal: str, thousands: str) -> re.Pattern[str]:
    group = re.escape(thousands + _SPACES)
    whole = (
        rf"(?:[1-9]\d{{0,2}}(?:[{group}]\d{{3}})+|[1-9]\d?(?:,\d\d)+,\d{{3}}(?!\d)|\d+)"
        if decimal == "."
        else rf"(?:[1-9]\d{{0,2}}(?:[{group}]\d{{3}})+|\d+)"
    )
    return re.compile(rf"[+-]?(?:(?:{whole}(?:[{decimal}]\d*)?|[{decimal}]\d+)(?:e[+-]?\d+)?|inf(?:inity)?)")


_PATTERNS = {".": _pattern(".", ","), ",": _pattern(",", ".")}
_PLAIN = re.compile(r"-?[0-9]+(\.[0-9]*)?")
_DECORATION = str.maketrans({"\N{MINUS SIGN}": "-", "\N{EN DASH}": "-", "%": None} | dict.fromkeys(_CURRENCY))
_GROUPING = {mark: str.maketrans(dict.fromkeys(other + _SPACES) | {mark: "."}) for mark, other in (".,", ",.")}


def is_missing(cell: str) -> bool:
    return cell.lower() in MISSING


def parse(cell: str, decimal: str) -> float | None:
    if decimal == "." and _PLAIN.fullmatch(cell):
        return float(cell)
    text = cell.lower().translate(_DECORATION).strip().removeprefix("'")
    if text.startswith('="'):  # a spreadsheet's way of keeping a number as text
        text = text[2:].removesuffix('"')
    if text.startswith("(") and text.endswith(")"):
        text = "-" + text[1:-1].strip()
    elif text.endswith("-"):
        text = "-" + text[:-1]
    text = re.sub(r"^([+-])\s+", r"\1", text)
    return float(text.translate(_GROUPING[decimal])) if _PATTERNS[decimal].fullmatch(text) else None


def is_number(cell: str) -> bool:
    return parse(cell, ".") is not None or parse(cell, ",") is not None


def decimal_mark(cells: Iterable[str]) -> str | None:
    """That of the first cell which can be read in only one way."""
    for cell in cells:
        marks = [mark for mark in _PATTERNS if parse(cell, mark) is not None]
        if len(marks) == 1:
            return marks[0]
    return None
