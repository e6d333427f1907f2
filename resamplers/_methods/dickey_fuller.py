"""The classical unit-root test."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Annotated

import numpy as np
from pydantic import Field

from resamplers._core.compiler import Kernel, Vector
from resamplers._core.keys import Key
from resamplers._core.lanes import Tile
from resamplers._core.spec import Whole
from resamplers._core.streams import Stream, next_normals
from resamplers._core.tiles import Filler, Source, reduce_draws
from resamplers._inference.results import Estimates
from resamplers._methods.filling import accumulate
from resamplers._methods.unit_root import ForUnitRoots
from resamplers._statistics.base import Statistic


class DickeyFuller(ForUnitRoots):
    """P-values from `simulations` Gaussian random walks of the series' length.

    Exact for independent Gaussian differences; otherwise the statistic needs enough `lags`.
    """

    kind = "dickey_fuller"

    simulations: Annotated[Whole, Field(ge=99, le=10**7)] = 200_000

    def conclude(self, statistic: Statistic, estimate: Vector, error: Vector | None, n: int, key: Key) -> Estimates:
        null = _null_distribution(statistic, n, self.simulations, key.tobytes())
        return _Tabulated(statistic=statistic, estimate=estimate, std_error=error, null=null)


@dataclass(kw_only=True)
class _Tabulated(Estimates):
    null: Vector

    def p_value(self) -> Vector:
        return (1 + np.searchsorted(self.null, self.estimate, side="right")) / (1 + len(self.null))


@lru_cache(maxsize=32)
def _null_distribution(statistic: Statistic, n: int, simulations: int, key: bytes) -> Vector:
    reducer = statistic.reducer(n)
    assert reducer is not None
    filler, keys = Filler(_random_walk, n, n, np.empty((1, 0))), np.frombuffer(key, np.uint64)[None].copy()
    ((values, _),) = reduce_draws(filler, [reducer], [False], keys, simulations, np.zeros(1))
    return np.sort(values[np.isfinite(values)])


@Kernel
def _random_walk(stream: Stream, tile: Tile, source: Source) -> int:
    for t in range(0, source.n, 2):
        tile[t], tile[t + 1], stream = next_normals(stream)
    accumulate(tile, source.n)
    return 0
