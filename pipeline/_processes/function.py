"""A user's function as the errors of a built-in process."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pipeline._processes.shocks import Errors
from pipeline._processes.starts import Start
from resamplers import InputError
from resamplers._engine import FunctionSpec, Matrix, Variates, Vector, child_keys, generator


class FunctionErrors(FunctionSpec, Errors):
    """`function(rng, n, **params)`."""

    role = "errors"
    described = "errors"
    leading = ("rng", "n")
    has_known_moments = False

    @property
    def variance(self) -> float:
        return math.nan

    def for_series(self, start: Start, variates: Variates, discarded: int, n: int) -> Matrix:
        """The function's dates are the series' own, so that a break at t = n / 2 lies there.

        A burn-in comes from a second call, backwards, so that it ends as the series begins.
        """
        rows = np.empty((len(variates.replications), discarded + n))
        for row, key in zip(rows, child_keys(variates.key, variates.replications), strict=True):
            row[discarded:] = self.made(rng := generator(key), n)
            if discarded:
                row[:discarded] = self.made(rng, max(n, discarded))[discarded - 1 :: -1]
        return rows

    def made(self, rng: np.random.Generator, n: int) -> Vector:
        return as_series(self.plain(rng, n, **self.fresh_params()), self, n)


def parse_errors(given: Any) -> Errors:
    fields = dict(given) if isinstance(given, Mapping) else {"kind": given}
    kind = fields.pop("kind", None)
    return FunctionErrors.of(kind, fields) if callable(kind) and not isinstance(kind, type) else Errors.parse(given)


def as_series(returned: Any, maker: object, n: int) -> NDArray[np.float64]:
    made = np.asarray(returned)
    if made.shape != (n,) or made.dtype.kind not in "fiub":
        raise InputError(f"{maker} must return {n} real numbers, not {made.dtype} values of shape {made.shape}.")
    if not np.isfinite(made).all():
        raise InputError(f"{maker} returned NaN or infinite values.")
    return made.astype(np.float64)
