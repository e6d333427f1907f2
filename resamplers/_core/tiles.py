"""The interface for kernels that release 1.0's manual taught, so that schemes written to it still run."""

from collections.abc import Sequence
from typing import Annotated, Any, NamedTuple, get_args

import numpy as np
from numba.core import cgutils, types
from numba.extending import intrinsic

from resamplers._core.arguments import Rows
from resamplers._core.arrays import TABLE, Draw, Values
from resamplers._core.compiler import Kernel, Matrix, Vector, call_at, inline
from resamplers._core.drawing import Filling
from resamplers._core.lanes import Lanes, Words, tile_of
from resamplers._core.rng import Rng
from resamplers._core.steps import TileKernel


class _Table(NamedTuple):
    values: Values


class _Source(NamedTuple):
    n: int
    pool: _Table
    series: _Table
    model: Vector
    settings: Vector


_TABLE, _VECTOR = types.NamedUniTuple(TABLE, 1, _Table), get_args(Vector)[1]
Table = Annotated[_Table, _TABLE]
Source = Annotated[_Source, types.NamedTuple((types.int64, _TABLE, _TABLE, _VECTOR, _VECTOR), _Source)]


@inline
def entry(table: Table, index: Words) -> Lanes:
    return table.values[index]


def Filler(
    kernel: Kernel,
    n: int,
    tile_rows: int,
    pool: Matrix,
    series: Matrix | None = None,
    model: Matrix | None = None,
    settings: Sequence[float | Vector] = (),
    stride: int = 0,
) -> Filling:
    """`kernel(stream, tile, source)` returns the row where its draws start."""
    nothing = np.empty((len(pool), 0))
    step = _fill(
        kernel=kernel.address,
        out=Rows(0, tile_rows + 1),
        n=n,
        x=pool,
        series=nothing if series is None else series,
        model=nothing if model is None else model,
        settings=np.column_stack([nothing, *(np.broadcast_to(each, len(pool)) for each in settings)]),
    )
    return Filling(steps=[step._replace(may_write=True)], n=n, stride=stride)


@intrinsic
def _call(_: Any, address: Any, arguments: Any) -> Any:
    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        return call_at(context, builder, values[0], types.int64(*arguments), cgutils.unpack_tuple(builder, values[1]))

    return types.int64(address, arguments), emit


@TileKernel
def _fill(kernel: int, rng: Rng, out: Draw, n: int, x: Values, series: Values, model: Vector, settings: Vector) -> None:
    first = _call(kernel, (rng._state[0][0], tile_of(out), _Source(n, _Table(x), _Table(series), model, settings)))
    for t in range(first, len(out) if first else 0):
        out[t - first] = out[t]
