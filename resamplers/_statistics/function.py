"""A plain Python function as a statistic."""

from collections.abc import Callable
from copy import deepcopy
from typing import Any, TypeVar

import numpy as np
from pydantic import Field

from resamplers._core.compiler import Matrix, Vector
from resamplers._core.errors import InputError
from resamplers._statistics.base import Estimator

Function = TypeVar("Function", bound=Callable[..., Any])


def batched(function: Function) -> Function:
    """Declare that a statistic takes a (draws, n) array and returns a value for each row."""
    function.batched = True  # type: ignore[attr-defined]
    return function


class FunctionStatistic(Estimator):
    """`function(x, **params)`. Returning NaN marks a draw as undefined."""

    may_move_in_steps = True

    function: Callable[..., Any]
    params: dict[str, Any] = Field(default_factory=dict)
    batched: bool = False

    @property
    def name(self) -> str:
        return getattr(self.function, "__name__", type(self.function).__name__)

    def definition(self) -> dict[str, Any]:
        return {"kind": self.name, **self.params}

    def parameters(self) -> dict[str, Any]:
        return self.definition()

    def _fresh_params(self) -> dict[str, Any]:
        return {
            key: deepcopy(each) if isinstance(each, list | dict | np.ndarray) else each
            for key, each in self.params.items()
        }

    def of_rows(self, series: Matrix) -> Vector:
        # Copies, because a function may change its arguments.
        with np.errstate(all="warn", under="ignore"):
            if self.batched or getattr(self.function, "batched", False):
                values = self.function(np.array(series), **self._fresh_params())
            else:
                values = [self.function(row, **self._fresh_params()) for row in np.array(series, order="C")]
        try:
            result = np.asarray(values)
            if result.size == len(series) and result.dtype.kind in "fiub":
                return result.astype(np.float64).reshape(1, -1)
        except ValueError:
            pass
        raise InputError(f"the statistic {self.name} must return one real number for each series.")
