"""The compute path: a scheme fills a tile of draws, statistics reduce it, and the tile is reused.

Schemes and statistics are compiled apart and meet by address, so any pair composes without
compiling again.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated, Any, NamedTuple, get_args

import numpy as np
from numba.core import types

from resamplers._core.compiler import Cube, IntegerMatrix, Kernel, Matrix, Vector, call, call_for_effect, inline
from resamplers._core.keys import Key
from resamplers._core.lanes import LANES, SMALL_TABLE, Lanes, Tile, Words, look_up, tile_of
from resamplers._core.patience import LONG_CALL, interruptibly, slices
from resamplers._core.streams import open_streams

_TILE, _VECTOR, _INT = get_args(Tile)[1], get_args(Vector)[1], types.int64


class _Table(NamedTuple):
    values: Vector
    prepared: Tile


class _Source(NamedTuple):
    n: int
    pool: _Table
    series: _Table
    model: Vector
    settings: Vector


class _Draws(NamedTuple):
    tile: Tile
    n: int
    stride: int
    studentise: bool


Table = Annotated[_Table, types.NamedTuple((_VECTOR, _TILE), _Table)]
"""Numbers to resample; `entry` reads a different one in each lane."""

Source = Annotated[_Source, types.NamedTuple((_INT, *[get_args(Table)[1]] * 2, _VECTOR, _VECTOR), _Source)]
"""One replication's row of a `Filler`."""

Draws = Annotated[_Draws, types.NamedTuple((_TILE, _INT, _INT, types.boolean), _Draws)]
"""A filled tile. With `stride` 0 it holds series of length n. Otherwise it holds `stride`
regression rows, column after column: the response, then lags 1, 2, ..."""


@inline
def entry(table: Table, index: Words) -> Lanes:
    return look_up(table.prepared, len(table.values), index)


@dataclass(frozen=True)
class Filler:
    """How to make draws: a kernel `(stream, tile, source) -> row where the draws start`.

    The matrices have a row for each replication.
    """

    kernel: Kernel
    n: int
    tile_rows: int
    pool: Matrix
    series: Matrix | None = None
    model: Matrix | None = None
    settings: Sequence[float | Vector] = ()
    stride: int = 0

    def arguments(self) -> tuple[Any, ...]:
        """What the compiled loops need in order to call the kernel."""
        count = len(self.pool)
        settings = np.empty((count, len(self.settings)))
        for column, setting in enumerate(self.settings):
            settings[:, column] = setting
        pool, series, model = (
            np.empty((count, 0)) if each is None else np.ascontiguousarray(each)
            for each in (self.pool, self.series, self.model)
        )
        tables = _aligned(2, SMALL_TABLE + max(pool.shape[1], series.shape[1]))
        # One spare row, since Gaussian weights come in pairs.
        tile = _aligned(self.tile_rows + 1, LANES)
        return self.kernel.address, self.n, pool, series, model, settings, tables, tile


@dataclass(frozen=True)
class Reducer:
    """How to summarise draws: a kernel `(draws, settings, out, work) -> None`.

    A statistic writes its value to `out[0]` and, if `draws.studentise`, its error to `out[1]`.
    """

    kernel: Kernel
    settings: Sequence[float] = ()
    work_rows: int = 0
    outputs: int = 2


def reduce_series(reducer: Reducer, series: Matrix) -> Matrix:
    """Apply a reducer to given series, sixteen at a time; the result has a row for each output."""
    count, n = series.shape
    results = np.empty((reducer.outputs, _whole_tiles(count)))
    scratch = (_aligned(rows, LANES) for rows in (n, reducer.outputs, reducer.work_rows))
    settings = np.array(reducer.settings, dtype=np.float64)
    arguments = (reducer.kernel.address, settings, np.ascontiguousarray(series), *scratch, results)
    interruptibly(results.shape[1] // LANES * _operations(n, [reducer]), _reduce_series, *arguments)
    return results[:, :count]


def reduce_draws(
    filler: Filler, reducers: Sequence[Reducer], studentise: Sequence[bool], keys: Key, draws: int, level: Vector
) -> list[tuple[Matrix, Matrix | None]]:
    """Each reducer's value, and error if wanted, on every draw of every replication.

    `level` is added to the draws first.
    """
    plan = np.zeros((len(reducers), 3), dtype=np.int64)
    settings = np.zeros((len(reducers), max(len(reducer.settings) for reducer in reducers)))
    layers = 0
    for index, (reducer, wanted) in enumerate(zip(reducers, studentise, strict=True)):
        plan[index] = reducer.kernel.address, wanted, layers
        settings[index, : len(reducer.settings)] = reducer.settings
        layers += 1 + wanted
    results = np.empty((layers, len(keys), _whole_tiles(draws)))
    work = _aligned(2 + max(reducer.work_rows for reducer in reducers), LANES)
    arguments = (*filler.arguments(), filler.stride, keys.view(np.int64), level, plan, settings, work, results)
    operations = _operations(filler.tile_rows, reducers)
    for tiles in slices(results[0].size // LANES, LONG_CALL // operations):
        interruptibly(operations, _reduce_draws, *arguments, tiles.start, tiles.stop)
    return [(results[layer, :, :draws], results[layer + 1, :, :draws] if wanted else None) for _, wanted, layer in plan]


def drawn_series(filler: Filler, keys: Key, replication: int, draws: range) -> Matrix:
    """Some draws of one replication in full, a column each."""
    length = filler.stride * (filler.n - filler.stride + 1) if filler.stride else filler.n
    columns = np.empty((length, _whole_tiles(len(draws))))
    interruptibly(
        columns.size, _copy_draws, *filler.arguments(), keys.view(np.int64), replication, draws.start, columns
    )
    return columns[:, : len(draws)]


def _operations(rows: int, reducers: Sequence[Reducer]) -> int:
    """For one tile, at most: some standard errors go over all their workspace for every row."""
    return rows * (LANES + sum(reducer.work_rows for reducer in reducers))


def _whole_tiles(count: int) -> int:
    return -(-count // LANES) * LANES


def _aligned(rows: int, columns: int) -> Matrix:
    """Zeros whose rows start on cache lines."""
    columns = _whole_tiles(columns)
    memory = np.zeros(rows * columns + 8)
    start = -memory.ctypes.data % 64 // 8
    return memory[start : start + rows * columns].reshape(rows, columns)


@inline
def _table(values: Vector, space: Vector) -> Table:
    halves, split = values.view(np.uint32), space.view(np.uint32)
    for i in range(min(len(values), SMALL_TABLE)):
        split[i], split[SMALL_TABLE + i] = halves[2 * i], halves[2 * i + 1]
    for i in range(len(values)):
        space[SMALL_TABLE + i] = values[i]
    return _Table(values, tile_of(space))


@Kernel
def _reduce_series(
    reducer: int, settings: Vector, series: Matrix, tile: Matrix, out: Matrix, work: Matrix, results: Matrix
) -> None:
    count, n = series.shape
    for first in range(0, count, LANES):
        for t in range(n):
            for lane in range(min(LANES, count - first)):
                tile[t, lane] = series[first + lane, t]
        call_for_effect(reducer, (_Draws(tile_of(tile), n, 0, True), settings, tile_of(out), tile_of(work)))
        for output in range(len(out)):
            tile_of(results[output])[first // LANES] = tile_of(out)[output]


@Kernel
def _reduce_draws(
    fill: int,
    n: int,
    pool: Matrix,
    series: Matrix,
    model: Matrix,
    settings: Matrix,
    tables: Matrix,
    space: Matrix,
    stride: int,
    keys: IntegerMatrix,
    level: Vector,
    plan: IntegerMatrix,
    reducer_settings: Matrix,
    work: Matrix,
    results: Cube,
    start: int,
    stop: int,
) -> None:
    """Tiles start..stop-1, counted through one replication after another."""
    out, steps = tile_of(work), results.shape[2] // LANES
    for r in range(start // steps, -(-stop // steps)):
        source = _Source(n, _table(pool[r], tables[0]), _table(series[r], tables[1]), model[r], settings[r])
        for step in range(max(start - r * steps, 0), min(stop - r * steps, steps)):
            tile = tile_of(space) + call(fill, (open_streams(keys[r], step * LANES), tile_of(space), source))
            if level[r] != 0:
                for t in range(stride * (n - stride + 1) if stride else n):
                    tile[t] += level[r]
            for s in range(len(plan)):
                reducer, studentise, layer = plan[s, 0], plan[s, 1], plan[s, 2]
                call_for_effect(reducer, (_Draws(tile, n, stride, studentise != 0), reducer_settings[s], out, out + 2))
                for output in range(1 + studentise):
                    tile_of(results[layer + output, r])[step] = out[output]


@Kernel
def _copy_draws(
    fill: int,
    n: int,
    pool: Matrix,
    series: Matrix,
    model: Matrix,
    settings: Matrix,
    tables: Matrix,
    space: Matrix,
    keys: IntegerMatrix,
    r: int,
    first: int,
    columns: Matrix,
) -> None:
    source = _Source(n, _table(pool[r], tables[0]), _table(series[r], tables[1]), model[r], settings[r])
    for step in range(columns.shape[1] // LANES):
        stream = open_streams(keys[r], first + step * LANES)
        tile = tile_of(space) + call(fill, (stream, tile_of(space), source))
        for t in range(len(columns)):
            tile_of(columns[t])[step] = tile[t]
