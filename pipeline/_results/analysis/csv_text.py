"""CSV in which users' text stays text: one field each, and never a spreadsheet's formula."""

import csv
import re
import unicodedata
from typing import Any

import pandas as pd

_NUMBER = re.compile(r"[+-](\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")


def csv_of(frame: pd.DataFrame, *, header: bool = True) -> str:
    """The frame as CSV, with lines that end in LF."""
    safe = frame.rename(columns=_as_text)
    texts = list(safe.columns)
    for at, (_, column) in enumerate(frame.items()):
        if not pd.api.types.is_numeric_dtype(column):
            safe.isetitem(at, column.map(_as_text, na_action="ignore").array)
            texts.extend(column.unique())
    # Python's writer quotes only the line end that it uses itself, but readers end a row at a bare CR too.
    has_carriage_return = any("\r" in each for each in texts if isinstance(each, str))
    quoting: Any = csv.QUOTE_NONNUMERIC if has_carriage_return else csv.QUOTE_MINIMAL
    return safe.to_csv(header=header, index=False, lineterminator="\n", quoting=quoting)


def _as_text(value: object) -> object:
    """Put an apostrophe before text that a spreadsheet would run. Some take full-width signs for ours."""
    if not isinstance(value, str) or _NUMBER.fullmatch(value):
        return value
    is_formula = unicodedata.normalize("NFKC", value).lstrip().startswith(("=", "+", "-", "@"))
    return f"'{value}" if is_formula else value
