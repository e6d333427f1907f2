"""The steps from which schemes fill a tile."""

from resamplers._core.compiler import Vector, inline, subroutine
from resamplers._core.lanes import Tile, Words, fma, reals, where, words
from resamplers._core.streams import Stream, next_index, next_word
from resamplers._core.tiles import Table, entry


@inline
def put(table: Table, index: Words, lags: int, tile: Tile, rows: int) -> None:
    """Tuple number `index` of a series, into one row of `lags + 1` columns that are `rows` long."""
    tile[0] = entry(table, index + lags)
    for lag in range(1, lags + 1):
        tile[lag * rows] = entry(table, index + (lags - lag))


@inline
def pick(stream: Stream, table: Table, tile: Tile, rows: int, lags: int) -> Stream:
    """Values or tuples with replacement."""
    for t in range(rows):
        index, stream = next_index(stream, len(table.values) - lags)
        put(table, index, lags, tile + t, rows)
    return stream


@inline
def pick_blocks(
    stream: Stream, table: Table, tile: Tile, rows: int, lags: int, length: int, starts: int, spacing: int
) -> Stream:
    """Blocks of one length that start at 0, `spacing`, 2 `spacing`, ..., and wrap at the end."""
    size = len(table.values) - lags
    for first in range(0, rows, length):
        index, stream = next_index(stream, starts)
        index *= spacing
        for t in range(first, min(first + length, rows)):
            put(table, index, lags, tile + t, rows)
            index = _following(index, size)
    return stream


@inline
def pick_stationary(stream: Stream, table: Table, tile: Tile, rows: int, lags: int, mean_length: float) -> Stream:
    """Blocks of geometric length that start anywhere, and wrap at the end."""
    size = len(table.values) - lags
    threshold, index = int(2.0**32 / mean_length) - 1, words(0)
    for t in range(rows):
        coin, stream = next_word(stream)
        start, stream = next_index(stream, size)
        index = where(coin <= threshold, start, _following(index, size)) if t else start
        put(table, index, lags, tile + t, rows)
    return stream


@inline
def clear(tile: Tile, rows: int) -> None:
    for t in range(rows):
        tile[t] = 0.0


@subroutine
def recur(model: Vector, tile: Tile, rows: int) -> None:
    """Turn `rows` shocks into an AR series, in place. Its starting values lie just before them."""
    constant, order = model[0], len(model) - 1
    # The last value stays in a register: waiting for it to come back from memory would be slower.
    last, slope = (tile[-1], model[1]) if order else (reals(0.0), 0.0)
    if order <= 1:
        for t in range(rows):
            tile[t] = last = fma(slope, last, tile[t] + constant)
        return
    for t in range(rows):
        value = tile[t] + constant
        for lag in range(order, 1, -1):
            value = fma(model[lag], tile[t - lag], value)
        tile[t] = last = fma(slope, last, value)


@inline
def accumulate(tile: Tile, rows: int) -> None:
    level = reals(0.0)
    for t in range(rows):
        tile[t] = level = level + tile[t]


@inline
def _following(index: Words, size: int) -> Words:
    return where(index == size - 1, 0, index + 1)
