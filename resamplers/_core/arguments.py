"""How a kernel's named arguments reach it: as a row of 64-bit words for each replication.

A number is given once, or as a vector with one for each replication. An array is given with replications along
one more axis in front, or as a list. Lanes are given as `Rows` of the tile.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numba.core import types

from resamplers._core.arrays import DRAW, TABLE, as_tables
from resamplers._core.compiler import Integers
from resamplers._core.lane_types import DOUBLE, I64, TILE
from resamplers._core.lanes import Tile
from resamplers._core.rng import RNG, make_rng


class Rows(NamedTuple):
    first: int | Integers
    size: int | Integers

    @property
    def end(self) -> int:
        end = self.first + self.size
        return end if isinstance(end, int) else int(end.max())


class Draws(NamedTuple):
    """With `stride` 0, series of length n. Otherwise `stride` regression rows, column after column: the
    response, then lags 1, 2, ..."""

    tile: Tile
    n: int
    stride: int


def packed(kind: Any, value: Any, held: list[Any]) -> list[Any]:
    """The words of one argument. The arrays that they point to are added to `held`."""
    if kind is types.int64 or kind is types.boolean:
        return [value]
    if kind is types.float64:
        return [np.asarray(value, dtype=np.float64).view(np.int64)]
    if kind is TILE or kind is DRAW:
        return list(value[: 1 + (kind is DRAW)])
    if isinstance(kind, types.BaseTuple):
        return [word for each, item in zip(kind, value, strict=True) for word in packed(each, item, held)]
    if not isinstance(kind, types.Array):
        return []
    if isinstance(value, list):
        return list(np.array([np.hstack(packed(kind, each[None], held)) for each in value]).T)
    rows = as_tables(value) if kind is TABLE else np.ascontiguousarray(value, dtype=kind.dtype.name)
    held.append(rows)
    return [rows.ctypes.data + rows.strides[0] * np.arange(len(rows)), *rows.shape[1:]]


def unpacked(context: Any, builder: Any, kind: Any, words: Iterator[Any], tile: Any, rng_state: Any) -> Any:
    """Emit the code that reads one argument."""
    if kind == TILE:
        return builder.gep(tile, [next(words)])
    if kind == RNG:
        return make_rng(context, builder, rng_state)
    if isinstance(kind, types.BaseTuple):
        items = [unpacked(context, builder, each, words, tile, rng_state) for each in kind]
        return context.make_tuple(builder, types.unliteral(kind), items)
    if isinstance(kind, types.Array):
        pointer = context.get_data_type(kind.dtype).as_pointer()
        data = builder.gep(tile, [next(words)]) if kind == DRAW else builder.inttoptr(next(words), pointer)
        return make_array(context, builder, kind, data, [next(words) for _ in range(kind.ndim)])
    if isinstance(kind, types.StringLiteral):
        return context.get_constant_generic(builder, types.unicode_type, kind.literal_value)
    if kind == types.none:
        return context.get_dummy_value()
    word = next(words)
    return builder.bitcast(word, DOUBLE) if kind == types.float64 else context.cast(builder, word, types.int64, kind)


def make_array(context: Any, builder: Any, kind: Any, data: Any, shape: list[Any], owner: Any = None) -> Any:
    array = context.make_array(kind)(context, builder)
    strides = [size := I64(context.get_abi_sizeof(context.get_data_type(kind.dtype)))]
    for length in reversed(shape[1:]):
        strides.insert(0, builder.mul(strides[0], length))
    data = builder.bitcast(data, array.data.type)
    context.populate_array(array, data=data, shape=shape, strides=strides, itemsize=size, meminfo=owner)
    return array._getvalue()
