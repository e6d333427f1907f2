"""A user's function as a statistic."""

import dis
import itertools
import math
import warnings
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping
from contextlib import suppress
from typing import Any, Self, TypeVar

import numpy as np

from resamplers._compiled.function import FunctionSpec, column_count
from resamplers._core.columns import Columns, flat, shaped
from resamplers._core.compiler import Matrix, Vector
from resamplers._core.drawing import Reducer, reduce_series
from resamplers._core.errors import InputError
from resamplers._core.plain import canonical
from resamplers._core.rng import STATE_ROWS
from resamplers._core.steps import Step
from resamplers._statistics.base import UNNAMED_NULL, Estimator

Function = TypeVar("Function", bound=Callable[..., Any])
_AGREEMENT = 1e-3
"""Loose, since a solver may stop when a whole batch has converged."""


def batched(function: Function) -> Function:
    """Declare that a statistic takes a (draws, n) array and returns a value for each row."""
    function.batched = True  # type: ignore[attr-defined]
    return function


class FunctionStatistic(FunctionSpec, Estimator):
    """`function(x, **params)`. Returning NaN marks a draw as undefined."""

    role = "statistic"
    described = "a statistic"
    leading = ("x",)
    options = ("batched", "null_value")
    may_move_in_steps = True
    in_data_units = True

    batched: bool = False
    returns_pair: bool = False
    differs_from_python: bool = False
    element: int | None = None
    """Of a vector."""

    def check_parameters(self, supplied: Iterable[str] = ()) -> None:
        super().check_parameters(supplied)
        declared = self.declared
        if declared.tail and self.null_value is not None:
            raise InputError(f"{self} is a test statistic, so it takes no `null_value`.", ("null_value",))
        if declared.compiled and self.batched:
            raise InputError(f"{self} is compiled, and so takes one series. Leave out `batched`.", ("batched",))
        for name in declared.index.keys() & self.params.keys():
            raise InputError(f"`{name}` labels the elements of {self}, so it cannot also be a parameter.", (name,))

    @property
    def has_std_error(self) -> bool:  # type: ignore[override]
        return self.returns_pair

    @property
    def null(self) -> str | None:  # type: ignore[override]
        return (declared := self.declared).tail and (declared.null or UNNAMED_NULL)

    @property
    def tail(self) -> str | None:  # type: ignore[override]
        return self.declared.tail

    @property
    def has_p_value(self) -> bool:
        return self.null is not None or self.null_value is not None

    @property
    def index(self) -> Mapping[str, list[Any]]:
        return self.declared.index

    @property
    def vector(self) -> Self:
        return self.model_copy(update={"element": None})

    @property
    def shape(self) -> tuple[int, ...]:
        return self.declared.shape

    @property
    def position(self) -> int:
        return self.element or 0

    @property
    def call(self) -> Hashable:
        return self.identity, canonical(self.params), self.batched

    @property
    def takes_fortran_order(self) -> bool:
        """As release 1.0 gave them to undeclared functions."""
        return self.declared.role is None and self._takes_batches

    @property
    def is_plain_loop(self) -> bool:
        """Whether Python calls it for every draw."""
        return not (self.outline or self._takes_batches)

    def __hash__(self) -> int:
        return hash((self.call, self.element))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, FunctionStatistic) and all(
            getattr(self, name) == getattr(other, name) for name in ("call", "element", "null_value")
        )

    def elements(self) -> list[Self]:
        return [self.model_copy(update={"element": at}) for at in range(self.width)] if self.is_vector else [self]

    @property
    def labels(self) -> dict[str, Any]:
        if self.element is None:
            return {}
        places = np.unravel_index(self.element, self.shape)
        return {name: values[at] for (name, values), at in zip(self.declared.index.items(), places, strict=True)}

    def parameters(self) -> dict[str, Any]:
        return super().parameters() | self.labels

    def tried_on(self, trials: Iterable[Vector]) -> Self:
        """Compile it if it asks, and see whether it gives a standard error. Undeclared functions are not run."""
        if self.declared.role is None:
            return self
        with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
            series, returned = self._first_answer(trials)
            obstacle = reducer.step.kernel.obstacle if (reducer := self._reducer(column_count(series))) else None
            pair = not self.shape and _writes_a_pair(self.plain) if returned is None else self._is_pair(returned)
            tried = self.model_copy(update={"obstacle": obstacle, "returns_pair": pair})
            return tried if returned is None else tried._checked_against(series, returned)

    def check_columns(self, n: int, columns: Columns | None) -> None:
        pass

    def notes(self) -> list[str]:
        differs = (
            f"{self} gives another value when compiled than in plain Python. Look for a sum of two comparisons, "
            "which NumPy takes for `or` (write `int(a > 0) + int(b > 0)`), or an array that is not of doubles"
        )
        return super().notes() + [differs] * self.differs_from_python

    def _first_answer(self, trials: Iterable[Vector]) -> tuple[Vector, Any]:
        """Or else the last trial, and None."""
        series = np.empty(0)
        for series in trials:
            with suppress(Exception):
                returned = self.plain(
                    series[None].copy() if self._takes_batches else series.copy(), **self.fresh_params()
                )
                if self._is_pair(returned) or not np.isnan(np.asarray(returned)).all():
                    return series, returned
        return series, None

    def _checked_against(self, series: Vector, returned: Any) -> Self:
        """What it has returned for one series must also come from its compiled form, or from a batch."""
        if hasattr(returned, "pvalue") and self.returns_pair:
            raise InputError(
                f"{self} returns a test's result, whose p-value is no standard error. Return `.statistic`."
            )
        if self.is_plain_loop:
            return self
        # A square answer would hide which of its axes is which.
        batch = np.stack([series] * (3 if self.width == 2 else 2))
        batch[1:, ::2] = series.max(axis=0)
        try:
            alone, (first, other, *_) = self._as_outputs(returned, 1)[:, 0], self.of_rows(batch).T
        except Exception:  # the run will say why
            return self
        if not (abs(first - alone) > _AGREEMENT * (abs(alone) + abs(other - alone))).any():
            return self
        if self._takes_batches:
            raise InputError(f"{self} gives a series another value in a batch than alone. Look for a missing `axis=1`.")
        return self.model_copy(update={"differs_from_python": True})

    def reducer_on(self, n: int, columns: Columns | None) -> Reducer | None:
        return self._reducer(None if columns is None else len(columns))

    def _reducer(self, columns: int | None) -> Reducer | None:
        if self.outline is None:
            return None
        from resamplers._compiled.kernels import kernel_for, packed_parameters

        parameters = self.loop_parameters(self.params)
        kernel = kernel_for(self.loop, self.outline, self.role, parameters, columns is not None)
        step = Step(kernel, {"columns": columns, "parameters": packed_parameters(kernel, [parameters])}, self._explain)
        return Reducer(step, outputs=self.width * (1 + self.returns_pair))

    def of_rows(self, series: Matrix, columns: Columns | None = None) -> Matrix:
        reducer = self._reducer(column_count(series[0]))
        return self._in_python(series, columns) if reducer is None else reduce_series(reducer, flat(series))

    def of_batches(self, batches: Iterable[Matrix], columns: Columns | None) -> list[Matrix]:
        """A batch empties the CPU's caches, which makes every line between two calls slow."""
        if not self._takes_batches or self.shape:
            return [self.of_rows(series, columns) for series in batches]
        function, is_pair, found = self.plain, self.returns_pair, []
        with np.errstate(all="warn", under="ignore"):
            for series in batches:
                returned = function(series, **self.fresh_params())
                parts = returned if is_pair and type(returned) is tuple else (returned,)
                usual = [type(each) is np.ndarray and (each.shape, each.dtype.char) for each in parts]
                is_usual = usual == [(series.shape[:1], "d")] * (1 + is_pair)
                found.append(np.array(parts) if is_usual else self._as_outputs(returned, len(series)))
        return found

    @property
    def _takes_batches(self) -> bool:
        return bool(self.batched or self.declared.batched or getattr(self.plain, "batched", False))

    def _in_python(self, series: Matrix, columns: Columns | None = None) -> Matrix:
        function = self.plain
        with np.errstate(all="warn", under="ignore"):
            if self._takes_batches:
                return self._as_outputs(function(series, **self.fresh_params()), len(series))
            rows: Iterable[Any] = np.ascontiguousarray(series)
            if columns is not None and columns.dtypes and self.declared.role is None:
                rows = _as_frames(rows, columns)
            returned = [function(row, **self.fresh_params()) for row in rows]
        if self.returns_pair or self.shape or self._is_pair(returned[0]):
            return np.column_stack([self._as_outputs(each, 1) for each in returned])
        return self._as_outputs(returned, len(series))

    def _is_pair(self, returned: Any) -> bool:
        """Rather than a vector of two elements."""
        is_two = self.declared.role is not None and isinstance(returned, tuple) and len(returned) == 2
        return is_two and (self.width != 2 or np.ndim(returned[0]) > self._takes_batches)

    def _as_outputs(self, returned: Any, count: int) -> Matrix:
        if isinstance(returned, float) and math.isnan(returned):
            return np.full((self.width * (1 + self.returns_pair), count), np.nan)
        is_pair, width = self._is_pair(returned), self.width
        outputs = np.empty((1 + is_pair, width, count))
        try:
            for row, part in enumerate(returned if is_pair else [returned]):
                values = np.stack(part, axis=-1) if isinstance(part, tuple) else np.asarray(self._in_order(part))
                by_rows = count == 1 or width == 1 or len(values) == count
                if is_pair != self.returns_pair or values.dtype.kind not in "fiub" or not by_rows:
                    raise ValueError
                outputs[row] = values.reshape(count, width).T
        except (ValueError, TypeError):
            raise InputError(f"the statistic {self} must return {self._expected(is_pair)}") from None
        return outputs.reshape(-1, count)

    def _in_order(self, part: Any) -> Any:
        """pandas' own labels count, where they are those of the `index`."""
        if not hasattr(part, "loc") or len(self.shape) != 1:
            return part
        (labels,) = self.declared.index.values()
        return part[labels] if set(getattr(part, "columns", part.index)) == set(labels) else part

    def _expected(self, got_a_pair: bool) -> str:
        what = f"{self.width} real numbers, as its `index` says," if self.shape else "one real number"
        if self.returns_pair:
            return f"a pair every time: {what} for each series, and as many standard errors."
        if got_a_pair and self.declared.role:
            return "a pair always or never. On trial series it gave none, so write `return estimate, std_error` in it."
        return f"{what} for each series. For a standard error or a vector, see @resamplers.statistic."

    def _explain(self, step: Step, replication: int, memory: Matrix) -> None:
        from resamplers._compiled.plain_run import explaining

        assert self.outline is not None
        (first, size), count = step.arguments["x"], step.arguments["columns"]
        with explaining(self.name, self.outline):
            self._in_python(shaped(memory[STATE_ROWS + first :][:size].T.copy(), count and Columns.unnamed(count)))


def _as_frames(series: Iterable[Matrix], columns: Columns) -> Iterator[Any]:
    """Flags and whole numbers get their types back if a draw has kept their values, so that a mask stays a mask."""
    import pandas as pd

    labels = pd.Index(columns.labels)
    exact = [(at, dtype) for at, dtype in enumerate(columns.dtypes or ()) if dtype != "float64"]
    for values in series:
        frame = pd.DataFrame(values, columns=labels, copy=False)
        for at, dtype in exact:
            with np.errstate(invalid="ignore"):
                column = values[:, at].astype(dtype)
            if (column == values[:, at]).all():
                frame.isetitem(at, column)
        yield frame


def _writes_a_pair(function: Any) -> bool:
    steps = list(dis.get_instructions(function)) if hasattr(function, "__code__") else []
    return any(
        (step.opname, step.arg, following.opname) == ("BUILD_TUPLE", 2, "RETURN_VALUE")
        for step, following in itertools.pairwise(steps)
    )
