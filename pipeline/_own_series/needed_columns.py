"""Read those columns of a file that a statistic is about."""

from collections.abc import Sequence
from typing import Any

from pipeline._own_series.files.options import ReadOptions
from pipeline._own_series.files.reader import Column, read_columns, read_series
from pipeline._own_series.files.words import folded
from pipeline._study.entries import as_list

_NAMED_IN = {"correlation": ("of",), "regression_coefficient": ("response", "regressors")}
"""These read no other columns."""
_OF_ALL = ("var_response", "local_projection")
_KEYS = ("impulse", "response", "regressors", "of")


def read_for(
    statistic: dict[str, Any], source: str, options: ReadOptions, chosen: Sequence[str]
) -> tuple[list[Column], dict[str, Any]]:
    """The columns, and the statistic with their names as the file spells them."""
    kind = str(statistic.get("kind"))
    if kind not in (*_NAMED_IN, *_OF_ALL):
        return (read_columns(source, options, chosen) if chosen else [read_series(source, options)]), statistic
    named = [each for key in _NAMED_IN.get(kind, ()) for each in as_list(statistic.get(key, []))]
    if not chosen and named and all(isinstance(each, str) for each in named):
        chosen = list(dict.fromkeys(named))
    columns = read_columns(source, options, chosen)
    headings = [each.heading for each in columns]
    return columns, statistic | {key: _as_spelt(statistic[key], headings) for key in _KEYS if key in statistic}


def _as_spelt(given: Any, headings: list[str]) -> Any:
    if isinstance(given, list):
        return [_as_spelt(each, headings) for each in given]
    matches = [each for each in headings if isinstance(given, str) and folded(each) == folded(given)]
    return matches[0] if len(matches) == 1 else given
