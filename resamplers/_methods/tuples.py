"""Step through a series, and put each value into the tile with its lags, in the columns that follow `out`."""

from typing import Any

from llvmlite import ir
from numba.core import types

from resamplers._core.arrays import Draw, Values, is_permuted, positions
from resamplers._core.compiler import inline
from resamplers._core.lane_types import DOUBLE, I32, I64, NOTHING, TILE, WORDS, call_llvm, shuffle, vector
from resamplers._core.lanes import LANES, Words, bits_of, from_bits, longs, primitive, tile_of, where, words
from resamplers._core.rng import Rng, happens

LONG_SERIES = 2**17
"""From here on, looking up a value at random misses the core's own caches."""
_LEAD = 8


@inline
def following(index: Words, size: int) -> Words:
    return where(index == size - 1, 0, index + 1)


@inline
def geometric_index(rng: Rng, last: Words, is_first: bool, size: int, mean_length: float) -> Words:
    """In the stationary bootstrap: a new block's start, or else the index that follows the last."""
    restart, start = happens(rng, 1 / mean_length), words(rng.integers(size))
    return start if is_first else where(restart, start, following(last, size))


@inline
def put_tuple(out: Draw, t: int, x: Values, index: Words, lags: int) -> None:
    """The value at `index + lags`, and those before it."""
    row, size = tile_of(out) + t, len(out)
    if not lags:
        row[0] = x[index]
        return
    if lags == 1 and not is_permuted(len(x)):
        _copy_neighbours(x, index, row + size, row)
        return
    lag = lags
    while lag > 0 and not is_permuted(len(x)):
        _copy_neighbours(x, index + (lags - lag), row + lag * size, row + (lag - 1) * size)
        lag -= 2
    for each in range(lag + 1):
        row[each * size] = x[index + (lags - each)]


@inline
def put_tuple_later(out: Draw, t: int, x: Values, index: Words, lags: int) -> None:
    """For a long series, at every date in turn. The index waits in `out` for some dates, while its value is fetched."""
    _prefetch(x, index)
    out[t] = from_bits(longs(index))
    for due in range(max(t - _LEAD, 0), t - _LEAD + 1 if t + 1 < len(out) else len(out)):
        put_tuple(out, due, x, words(bits_of(out[due])), lags)


@primitive(types.none, types.Array, WORDS)
def _prefetch(builder: Any, array: Any, index: Any) -> Any:
    reading, into_all_caches, as_data = I32(0), I32(3), I32(1)
    for position in positions(builder, index):
        place = builder.gep(array, [position])
        call_llvm(builder, "llvm.prefetch.p0", ir.VoidType(), place, reading, into_all_caches, as_data)
    return NOTHING


@primitive(types.none, types.Array, WORDS, TILE, TILE)
def _copy_neighbours(builder: Any, array: Any, index: Any, first: Any, second: Any) -> Any:
    """`array[index]` and `array[index + 1]` into two rows, with one load for each lane."""
    places = (builder.gep(array, [position]) for position in positions(builder, index))
    pairs = (builder.load(builder.bitcast(place, vector(DOUBLE, 2).as_pointer()), align=8) for place in places)
    for quarter in range(LANES // 4):
        a, b, c, d = (next(pairs) for _ in range(4))
        even, odd = shuffle(builder, a, c, range(4)), shuffle(builder, b, d, range(4))
        for row, picks in ((first, (0, 4, 2, 6)), (second, (1, 5, 3, 7))):
            target = builder.gep(builder.bitcast(row, even.type.as_pointer()), [I64(quarter)])
            builder.store(shuffle(builder, even, odd, picks), target, align=8)
    return NOTHING
