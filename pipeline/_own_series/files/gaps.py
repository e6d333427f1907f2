"""Missing values and skipped dates."""

from dataclasses import dataclass

import numpy as np

from pipeline._own_series.files.spacing import WORKING_DAYS
from pipeline._own_series.files.time_axis import TimeAxis
from resamplers import InputError

_MOST_VALUES = 10**7


@dataclass(frozen=True)
class Span:
    columns: np.ndarray
    rows: np.ndarray
    """The table's row for each value, or the row before it for one that was filled in."""


def without_gaps(columns: np.ndarray, names: list[str], axis: TimeAxis, treatment: str) -> Span:
    """A date with a gap in any of the columns is a gap."""
    missing, notes = np.isnan(columns), axis.table.notes
    present = np.flatnonzero(~missing.any(axis=0))
    if not len(present):
        lacking = "the column has no values" if len(names) == 1 else f"no row has a value for all of {', '.join(names)}"
        raise InputError(f"{lacking}. Choose another --column.")
    if trimmed := len(axis.periods) - (present[-1] + 1 - present[0]):
        notes.append(f"Missing values were trimmed from the ends ({trimmed}).")
    first, last = axis.periods[present[[0, -1]]]
    if gaps := int(last + 1 - first - len(present)):
        if treatment == "error":
            raise InputError(_first_gap(missing, names, axis, present, gaps))
        notes.append(
            f"Gaps inside the series were {'dropped' if treatment == 'drop' else 'filled in linearly'} ({gaps})."
        )
    if not gaps or treatment == "drop":
        return Span(columns[:, present], present)
    if last - first >= _MOST_VALUES:
        raise InputError(f"filling {gaps:,} gaps would pass the limit of {_MOST_VALUES:,} values. Pass --missing drop.")
    periods = np.arange(first, last + 1)
    filled = [np.interp(periods, axis.periods[~gap], each[~gap]) for each, gap in zip(columns, missing, strict=True)]
    return Span(np.array(filled), np.searchsorted(axis.periods, periods, side="right") - 1)


def _first_gap(missing: np.ndarray, names: list[str], axis: TimeAxis, present: np.ndarray, gaps: int) -> str:
    before = present[(np.diff(axis.periods[present]) > 1).argmax()]
    fix = "Pass --missing drop or --missing interpolate."
    if axis.times is not None and axis.periods[before + 1] > axis.periods[before] + 1:
        return (
            f"the dates are {axis.frequency}, but jump from {axis.times.label(before)} to "
            f"{axis.times.label(before + 1)} at {axis.table.place(before + 1)}, which leaves a gap inside the series "
            f"({gaps} missing in all). {fix}"
        )
    inside = "the series" if len(names) == 1 else f"the column {names[missing[:, before + 1].argmax()]}"
    when = "" if axis.times is None else f", at {axis.times.label(before + 1)}"
    holidays = " For holidays, drop is right." * (axis.frequency == WORKING_DAYS)
    return f"{axis.table.place(before + 1)} is a gap inside {inside}{when} ({gaps} in all). {fix}{holidays}"
