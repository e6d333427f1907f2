"""Try a compiled function against its plain run, on the same series and random numbers, before it is used."""

import sys
import time
import warnings
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass
from types import FrameType
from typing import Any

import numpy as np

from resamplers._compiled.kernels import CompileError
from resamplers._compiled.outline import Outline
from resamplers._compiled.plain_run import failure_at_its_line
from resamplers._core.compiler import Matrix, Vector
from resamplers._core.errors import InputError
from resamplers._core.program import Program

_MOST_SECONDS = 1.0
"""Of CPU time. A function that is slow in plain Python is tried on fewer draws."""
_SHARE_OF_SPREAD, _SHARE_OF_VALUE = 1e-7, 1e-11
_NUDGES = (1 + 2.0**-51, 1 - 2.0**-51, 1 + 2.0**-49, 1 - 2.0**-49)


Finding = dict[str, Any]
"""What a trial has learnt of a function that passed, as fields of its `FunctionSpec`. Empty if no trial suited it."""


@dataclass(frozen=True)
class Runs:
    """The two ways of running a function on one trial series."""

    plain: Callable[[int, float], Vector]
    """From a draw's number, and a factor for the series, to the results."""
    compiled: Callable[[int], tuple[Program, Matrix]]
    """From a number of draws to the program, whose only step is the function, and a row of results for each."""
    are_alike: bool
    """Whether all its results have one scale, as a draw's values have."""


def try_compiled(
    name: str, outline: Outline, trials: Iterable[Vector], runs_on: Callable[[Vector], Runs | None], draws: int
) -> Finding:
    """On the first trial that the plain function can run. A difference beyond rounding is an `InputError`.

    One series and several columns are compiled apart, so it is tried on one of each, if there are both.
    """
    findings: dict[int, Finding] = {}
    last_failure = None
    for series in (each for each in trials if each.ndim not in findings):
        with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
            runs = runs_on(series)
            if runs is None:
                continue
            try:
                plain = _plain_results(runs, draws)
            except Exception as error:  # other data may suit it better
                last_failure = series, runs, error
                continue
            try:
                program, compiled = runs.compiled(len(plain))
            except InputError:
                if not findings:
                    raise
                break  # it may be meant only for the first kind of data. If not, the run will say why
            _require_agreement(name, outline, runs, plain, compiled)
        kernel = program.steps[0].kernel
        findings[series.ndim] = {"obstacle": kernel.obstacle, "fails_on_lanes": kernel.fails_on_lanes}
    if last_failure and not findings:
        series, runs, failure = last_failure
        try:
            _require_no_numbers(name, outline, runs, failure)
        except CompileError:
            # It may be written for several columns, from a DGP that could not be tried. Then the run will say why.
            if series.ndim > 1 or not _may_compile(runs_on(np.column_stack([series, series[::-1]]))):
                raise
    return next(iter(findings.values()), {})


def _plain_results(runs: Runs, draws: int) -> Matrix:
    """The draws before the first that fails, unless that is the first of all."""
    deadline, rows = time.thread_time() + _MOST_SECONDS, [runs.plain(0, 1.0)]
    with suppress(Exception):
        while len(rows) < draws and time.thread_time() < deadline:
            rows.append(runs.plain(len(rows), 1.0))
    return np.array(rows)


def _require_no_numbers(name: str, outline: Outline, runs: Runs, error: Exception) -> None:
    """Compiled code may give NaN or infinity where Python raises an error, but no ordinary numbers."""
    try:
        _, compiled = runs.compiled(1)
    except CompileError:
        raise
    except InputError:  # perhaps the trials are unlike its data. If not, the run will say why
        return
    is_about_floats = isinstance(error, ArithmeticError) or (isinstance(error, ValueError) and _is_from_math(error))
    if np.isfinite(compiled).all() or not is_about_floats:
        raise failure_at_its_line(name, outline, error) from error


def _may_compile(runs: Runs | None) -> bool:
    try:
        if runs is not None:
            runs.compiled(1)
    except InputError as error:
        return not isinstance(error, CompileError)
    return True


def _is_from_math(error: ValueError) -> bool:
    """Such as the root of a negative number. Python 3.14 has new words for it."""
    return str(error).startswith(("math domain", "expected a"))


def _require_agreement(name: str, outline: Outline, runs: Runs, plain: Matrix, compiled: Matrix) -> None:
    finite = np.where(np.isfinite(plain), plain, np.nan)
    axis = None if runs.are_alike else 0
    spread = np.fmax.reduce(finite, axis=axis) - np.fmin.reduce(finite, axis=axis)
    allowed = np.nan_to_num(_SHARE_OF_SPREAD * spread + _SHARE_OF_VALUE * np.abs(finite))
    gaps = np.where((plain == compiled) | (np.isnan(plain) & np.isnan(compiled)), 0.0, np.abs(plain - compiled))
    for draw in np.flatnonzero(~(gaps <= allowed).all(axis=1)).tolist():
        differing = np.flatnonzero(~(gaps[draw] <= allowed[draw] + _rounding(runs, draw, plain[draw])))
        if len(differing):
            at = differing[0]
            place = outline.describe(_last_line(outline, runs, draw))
            raise InputError(
                f"{name} gives {compiled[draw, at]:.10g} when compiled, but {plain[draw, at]:.10g} in plain Python, "
                f"by {place}. Look for a call that numba makes in its own way, such as `np.argsort` of equal values "
                'without `kind="mergesort"`. Write that as a loop, or leave out `compiled=True`.'
            )


def _rounding(runs: Runs, draw: int, results: Vector) -> Vector:
    """Cancellation, or an optimiser, magnifies rounding. How much shows when the series' last bits are changed."""
    moved = np.zeros(len(results))
    for factor in _NUDGES:
        with suppress(Exception):
            moved = np.fmax(moved, np.abs(runs.plain(draw, factor) - results))
    # A jump is no rounding: it comes from a value that was just at a threshold.
    is_jump = moved > 1e-3 * np.abs(results) + 1e-6
    return np.where(is_jump, 0.0, 100 * moved)


def _last_line(outline: Outline, runs: Runs, draw: int) -> tuple[int, int]:
    """Of the function's plain run: the last that writes to `out`, or else the one that returns."""
    files = [file for file, _ in outline.sources]
    places: list[tuple[int, int]] = []

    def note(frame: FrameType, event: str, _: Any) -> Any:
        if frame.f_code.co_filename not in files:
            return None
        if event == "line":
            places.append((files.index(frame.f_code.co_filename), frame.f_lineno))
        return note

    earlier = sys.gettrace()
    sys.settrace(note)
    try:
        runs.plain(draw, 1.0)
    finally:
        sys.settrace(earlier)
    writing = (place for place in reversed(dict.fromkeys(places)) if "out[" in outline.describe(place))
    return next(writing, places[-1]) if runs.are_alike else places[-1]
