"""The arrays that kernels index: a `Draw` has lanes at each date, and `Values` are the same in every lane.

An index may differ from lane to lane, as in `x[rng.integers(n)]`. Bounds are checked just where numba checks its own.
"""

import operator
from typing import Annotated, Any

import numpy as np
from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import lower_builtin, models, register_model, type_callable

from resamplers._core.compiler import Kernel, Matrix, target_has
from resamplers._core.lanes import (
    DOUBLE,
    I32,
    I64,
    INTEGERS,
    LANES,
    REALS,
    TILE,
    WORDS,
    LanesType,
    call_llvm,
    common,
    is_any_set,
    opaque,
    primitive,
    shuffle,
    spread,
    vector,
)

_SMALL_TABLE = 192
_PAGE = 2 * LANES
"""The entries that one permutation can choose from."""
BLOCK = 8
"""Dates that `transpose_block` moves."""


class _TableType(types.Array):
    """If it is small, each page of it also lies before it, last page first: the doubles' low halves, then the high."""

    def __init__(self) -> None:
        super().__init__(types.float64, 1, "C", readonly=True, name="table")


register_model(_TableType)(models.ArrayModel)
TABLE = _TableType()


def array_of(lanes: LanesType, dimensions: int = 1) -> Any:
    return types.Array(lanes, dimensions, "C", aligned=False)


DRAW = array_of(REALS)
Draw = Annotated[Any, DRAW]
Values = Annotated[Any, TABLE]
_Halves = Annotated[Any, types.uint32[:, ::1]]


def aligned(rows: int, columns: int) -> Matrix:
    """Zeros whose rows start where rows of lanes would."""
    columns = whole_tiles(columns)
    memory = np.zeros(rows * columns + LANES)
    start = -memory.ctypes.data // 8 % LANES
    return memory[start : start + rows * columns].reshape(rows, columns)


def whole_tiles(count: int) -> int:
    return -(-count // LANES) * LANES


def as_tables(rows: Matrix) -> Matrix:
    """The same rows, laid out as `Values`."""
    rows, size = np.require(rows, np.float64, ["C", "W"]), rows.shape[1]
    if size > _SMALL_TABLE:
        return rows
    pages = -(-size // _PAGE)
    tables = aligned(len(rows), 2 * pages * _PAGE)
    _fill_tables(rows.view(np.uint32), tables.view(np.uint32))
    return tables[:, pages * _PAGE :][:, :size]


@Kernel
def _fill_tables(halves: _Halves, tables: _Halves) -> None:
    middle = tables.shape[1] // 2
    for row in range(len(halves)):
        for i in range(halves.shape[1]):
            entry, side = divmod(i, 2)
            page, place = divmod(entry, _PAGE)
            tables[row, middle + i] = tables[row, middle - (2 * page + 2 - side) * _PAGE + place] = halves[row, i]


def _entries(array: Any, index: Any) -> Any:
    """What an array gives at an index that differs from lane to lane."""
    if not isinstance(array, types.Array) or array.ndim != 1 or index not in (INTEGERS, WORDS):
        return None
    return common(array.dtype) if array.dtype in (REALS, INTEGERS, types.float64, types.int64) else None


@type_callable(operator.getitem)
def _type_entries(_: Any) -> Any:
    return _entries


@lower_builtin(operator.getitem, types.Array, LanesType)
def _read_entries(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    kind, result = signature.args[0], context.get_value_type(signature.return_type)
    array = context.make_array(kind)(context, builder, values[0])
    index = _checked(context, builder, array, values[1])

    def load_each() -> Any:
        found = result(None)
        for lane, place in enumerate(_places(builder, kind, array, index, result.element)):
            found = builder.insert_element(found, builder.load(place), I32(lane))
        return found

    if kind != TABLE or not target_has("avx512f"):
        return load_each()
    # Permuting a small table through registers is several times faster than loading from it.
    found = cgutils.alloca_once(builder, result)
    with builder.if_else(builder.icmp_signed("<=", array.nitems, I64(_SMALL_TABLE))) as (small, large):
        with small:
            builder.store(_permute(builder, array.data, array.nitems, index), found)
        with large:
            builder.store(load_each(), found)
    return builder.load(found)


@type_callable(operator.setitem)
def _type_assignment(_: Any) -> Any:
    def typer(array: Any, index: Any, value: Any) -> Any:
        lanes = _entries(array, index)
        return types.none if lanes and array.dtype == lanes == common(lanes, value) else None

    return typer


@lower_builtin(operator.setitem, types.Array, LanesType, types.Any)
def _write_entries(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    kind = signature.args[0]
    array = context.make_array(kind)(context, builder, values[0])
    index = _checked(context, builder, array, values[1])
    written = spread(context, builder, values[2], signature.args[2], kind.dtype)
    for lane, place in enumerate(_places(builder, kind, array, index, written.type.element)):
        builder.store(builder.extract_element(written, I32(lane)), place)
    return context.get_dummy_value()


def _checked(context: Any, builder: Any, array: Any, index: Any) -> Any:
    """As words. Where bounds are checked, a negative index counts from the end, as in Python."""
    if context.enable_boundscheck:
        size, place = (
            spread(context, builder, array.nitems, types.int64, INTEGERS),
            cgutils.alloca_once_value(builder, index),
        )
        with builder.if_then(is_any_set(builder, builder.icmp_unsigned(">=", index, size)), likely=False):
            wrapped = builder.select(builder.icmp_signed("<", index, index.type(None)), builder.add(index, size), index)
            with builder.if_then(is_any_set(builder, builder.icmp_unsigned(">=", wrapped, size))):
                context.call_conv.return_user_exc(builder, IndexError, ("index is out of bounds",))
            builder.store(wrapped, place)
        index = builder.load(place)
    return builder.trunc(index, vector(I32))


def _places(builder: Any, kind: Any, array: Any, index: Any, element: Any) -> Any:
    """Each lane's address. It is a generator, so that each address is computed beside its use."""
    first, own_lane = builder.bitcast(array.data, element.as_pointer()), isinstance(kind.dtype, LanesType)
    step = I64(LANES if own_lane else 1)
    if kind.layout != "C":
        step = builder.ashr(builder.extract_value(array.strides, 0), I64(3))
    # Through memory, which is quicker than taking the register apart.
    stored = builder.ptrtoint(cgutils.alloca_once_value(builder, index), I64)
    positions = builder.inttoptr(opaque(builder, stored), I32.as_pointer())
    for lane in range(LANES):
        position = builder.zext(builder.load(builder.gep(positions, [I64(lane)])), I64)
        yield builder.gep(first, [builder.add(builder.mul(position, step), I64(lane * own_lane))])


def _permute(builder: Any, table: Any, size: Any, index: Any) -> Any:
    registers = builder.bitcast(table, vector(I32).as_pointer())

    def pick(first: int) -> list[Any]:
        """Low and high halves of the entries, supposing that they lie in first..first+31."""
        halves = []
        for start in (-4 * (first // _PAGE + 1) + side for side in (0, 2)):
            a, b = (builder.load(builder.gep(registers, [I64(start + k)]), align=8) for k in (0, 1))
            halves.append(call_llvm(builder, "llvm.x86.avx512.vpermi2var.d.512", index.type, a, index, b))
        return halves

    slots = [cgutils.alloca_once_value(builder, half) for half in pick(0)]
    done = builder.append_basic_block()
    for first in range(_PAGE, _SMALL_TABLE, _PAGE):
        more = builder.append_basic_block()
        builder.cbranch(builder.icmp_signed(">", size, I64(first)), more, done)
        builder.position_at_end(more)
        here = builder.icmp_unsigned(">=", index, ir.Constant(index.type, [first] * LANES))
        for slot, half in zip(slots, pick(first), strict=True):
            builder.store(builder.select(here, half, builder.load(slot)), slot)
    builder.branch(done)
    builder.position_at_end(done)
    low, high = (builder.load(slot) for slot in slots)
    woven = shuffle(builder, low, high, [lane + half for lane in range(LANES) for half in (0, LANES)])
    return builder.bitcast(woven, vector(DOUBLE))


@primitive(types.none, types.Array, types.int64, TILE)
def transpose_block(builder: Any, first: Any, length: Any, tile: Any) -> Any:
    """From sixteen series that lie `length` apart, into BLOCK rows of a tile."""
    pointer = vector(DOUBLE, BLOCK).as_pointer()
    starts = (builder.gep(first, [builder.mul(length, I64(lane))]) for lane in range(LANES))
    runs = [builder.load(builder.bitcast(start, pointer), align=8) for start in starts]
    zipped = [place + side for place in range(BLOCK) for side in (0, BLOCK)]
    for _ in range(4):  # each perfect shuffle moves one bit of the lane's number behind the date's
        pairs = zip(runs[: LANES // 2], runs[LANES // 2 :], strict=True)
        runs = [shuffle(builder, a, b, half) for a, b in pairs for half in (zipped[:BLOCK], zipped[BLOCK:])]
    for position, run in enumerate(runs):
        builder.store(run, builder.gep(builder.bitcast(tile, pointer), [I64(position)]), align=8)
    return ir.IntType(8).as_pointer()(None)
