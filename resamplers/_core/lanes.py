"""Sixteen numbers side by side, one for each draw: the vector machinery, all in one place.

Inside a kernel, ``Lanes`` values take Python's operators, mixed freely with scalars, and a ``Tile``
is indexed by time. LLVM lowers the vectors for any CPU, and every operation is exactly rounded, so
the bits do not depend on the CPU.
"""

import operator
from collections.abc import Callable
from typing import Annotated, Any

from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import lower_builtin, models, register_model, type_callable

from resamplers._core.compiler import target_has

LANES = 16
_I32, _I64, _DOUBLE = ir.IntType(32), ir.IntType(64), ir.DoubleType()
_ELEMENTS = {"real": _DOUBLE, "word": _I32, "long": _I64, "flag": ir.IntType(1)}


class _LanesType(types.Type):
    def __init__(self, element: str) -> None:
        self.element = element
        super().__init__(f"{element}_lanes")


class _TileType(types.Type):
    def __init__(self) -> None:
        super().__init__("tile")


_REALS, _WORDS, _LONGS, _FLAGS = (_LanesType(element) for element in _ELEMENTS)
_TILE = _TileType()

Lanes = Annotated[Any, _REALS]
"""Doubles. ``Words`` are unsigned and 32 bits wide, ``Longs`` 64; comparisons give flags."""
Words = Annotated[Any, _WORDS]
Longs = Annotated[Any, _LONGS]
Tile = Annotated[Any, _TILE]
"""Rows of lanes: ``tile[t]`` is one row, and ``tile + t`` the tile from that row on."""


def _vector(element: Any, width: int = LANES) -> Any:
    return ir.VectorType(element, width)


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, lanes: _LanesType) -> None:
        super().__init__(manager, lanes, _vector(_ELEMENTS[lanes.element]))


@register_model(_TileType)
class _TileModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, tile: _TileType) -> None:
        super().__init__(manager, tile, _vector(_DOUBLE).as_pointer())


def _shuffle(builder: Any, first: Any, second: Any, picks: Any) -> Any:
    picks = list(picks)
    return builder.shuffle_vector(first, second, ir.Constant(_vector(_I32, len(picks)), picks))


def _repeat(builder: Any, scalar: Any) -> Any:
    one = builder.insert_element(ir.Constant(_vector(scalar.type), None), scalar, _I32(0))
    return _shuffle(builder, one, one, [0] * LANES)


def _spread(context: Any, builder: Any, value: Any, given: Any, wanted: _LanesType) -> Any:
    """A value as lanes: a scalar is repeated."""
    if isinstance(given, _LanesType):
        return value
    scalars = {"real": types.float64, "word": types.uint32, "long": types.uint64, "flag": types.boolean}
    return _repeat(builder, context.cast(builder, value, given, scalars[wanted.element]))


def _llvm(builder: Any, name: str, result: Any, *arguments: Any) -> Any:
    signature = ir.FunctionType(result, [argument.type for argument in arguments])
    return builder.call(cgutils.get_or_insert_function(builder.module, signature, name), arguments)


def _widest(*given: Any) -> _LanesType:
    return next((each for each in given if isinstance(each, _LanesType)), _REALS)


# Operators


def _define_operator(functions: list[Any], emit: Callable[..., Any], *, compares: bool = False) -> None:
    def typer(left: Any, right: Any) -> Any:
        lanes = _widest(left, right)
        fits = all(side == lanes or isinstance(side, types.Number | types.Boolean) for side in (left, right))
        return (_FLAGS if compares else lanes) if fits and lanes in (left, right) else None

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        lanes = _widest(*signature.args)
        sides = (_spread(context, builder, *side, lanes) for side in zip(values, signature.args, strict=True))
        return emit(builder, lanes == _REALS, *sides)

    for function in functions:
        type_callable(function)(lambda _: typer)
        lower_builtin(function, _LanesType, _LanesType)(lower)
        for scalar in (types.Number, types.Boolean):
            lower_builtin(function, _LanesType, scalar)(lower)
            lower_builtin(function, scalar, _LanesType)(lower)


def _arithmetic(name: str, on_reals: str, on_integers: str) -> None:
    _define_operator(
        [getattr(operator, f"__{name}__"), getattr(operator, f"__i{name}__")],
        lambda builder, real, a, b: getattr(builder, on_reals if real else on_integers)(a, b),
    )


def _comparison(name: str, symbol: str) -> None:
    _define_operator(
        [getattr(operator, name)],
        lambda builder, real, a, b: (builder.fcmp_ordered if real else builder.icmp_unsigned)(symbol, a, b),
        compares=True,
    )


for _instructions in [
    ("add", "fadd", "add"),
    ("sub", "fsub", "sub"),
    ("mul", "fmul", "mul"),
    ("truediv", "fdiv", ""),
    ("and", "", "and_"),
    ("or", "", "or_"),
    ("xor", "", "xor"),
    ("lshift", "", "shl"),
    ("rshift", "", "lshr"),
]:
    _arithmetic(*_instructions)
for _symbols in [("lt", "<"), ("le", "<="), ("gt", ">"), ("ge", ">="), ("eq", "==")]:
    _comparison(*_symbols)


# Tiles


@type_callable(operator.getitem)
def _type_row(_: Any) -> Any:
    return lambda tile, row: _REALS if tile == _TILE else None


@lower_builtin(operator.getitem, _TileType, types.Integer)
def _read_row(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return builder.load(builder.gep(values[0], [values[1]]), align=8)


@type_callable(operator.setitem)
def _type_assignment(_: Any) -> Any:
    return lambda tile, row, value: types.none if tile == _TILE else None


@lower_builtin(operator.setitem, _TileType, types.Integer, types.Any)
def _write_row(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    row = _spread(context, builder, values[2], signature.args[2], _REALS)
    builder.store(row, builder.gep(values[0], [values[1]]), align=8)
    return context.get_dummy_value()


@type_callable(operator.add)
def _type_later_rows(_: Any) -> Any:
    return lambda tile, row: _TILE if tile == _TILE else None


@lower_builtin(operator.add, _TileType, types.Integer)
def _later_rows(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return builder.gep(values[0], [values[1]])


# Functions


def _primitive(result: Any, *wanted: Any) -> Callable[[Callable[..., Any]], Any]:
    """Make an LLVM emitter callable in kernels. Scalars are repeated where lanes are `wanted`.

    None stands for the type of the last arguments, for functions that serve any kind of lanes.
    """

    def define(emit: Callable[..., Any]) -> Any:
        def resolve(kind: Any, given: Any) -> Any:
            return kind or _widest(*given[1:])

        typers = {
            0: lambda: result,
            1: lambda a: result,
            2: lambda a, b: result,
            3: lambda a, b, c: resolve(result, (a, b, c)),
        }
        type_callable(emit)(lambda _: typers[len(wanted)])

        @lower_builtin(emit, *[types.Any] * len(wanted))
        def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            arguments = []
            for value, given, kind in zip(values, signature.args, wanted, strict=True):
                if isinstance(given, types.Array):
                    arguments.append(context.make_array(given)(context, builder, value).data)
                elif kind in (_TILE, types.int64):
                    arguments.append(context.cast(builder, value, given, kind))
                else:
                    arguments.append(_spread(context, builder, value, given, resolve(kind, signature.args)))
            return emit(builder, *arguments)

        return emit

    return define


@_primitive(_TILE, types.Array)
def tile_of(builder: Any, array: Any) -> Any:
    """A contiguous array of doubles, seen as rows of lanes."""
    return builder.bitcast(array, _vector(_DOUBLE).as_pointer())


@_primitive(_REALS, _REALS)
def reals(builder: Any, value: Any) -> Any:
    """A scalar in every lane."""
    return value


@_primitive(_WORDS, _WORDS)
def words(builder: Any, value: Any) -> Any:
    """A scalar in every lane, or the low halves of longs."""
    return builder.trunc(value, _vector(_I32))


@_primitive(_LONGS, _LONGS)
def longs(builder: Any, value: Any) -> Any:
    """A scalar in every lane, or words widened."""
    return builder.zext(value, _vector(_I64))


@_primitive(_LONGS)
def lane_numbers(builder: Any) -> Any:
    return ir.Constant(_vector(_I64), list(range(LANES)))


@_primitive(_REALS, _WORDS)
def signed_value(builder: Any, word: Any) -> Any:
    """Words read as signed integers, as doubles."""
    return builder.sitofp(word, _vector(_DOUBLE))


@_primitive(_LONGS, _REALS)
def bits_of(builder: Any, value: Any) -> Any:
    return builder.bitcast(value, _vector(_I64))


@_primitive(_REALS, _LONGS)
def from_bits(builder: Any, bits: Any) -> Any:
    return builder.bitcast(bits, _vector(_DOUBLE))


@_primitive(None, _FLAGS, None, None)
def where(builder: Any, condition: Any, chosen: Any, otherwise: Any) -> Any:
    return builder.select(condition, chosen, otherwise)


@_primitive(_REALS, _REALS)
def sqrt(builder: Any, value: Any) -> Any:
    return _llvm(builder, f"llvm.sqrt.v{LANES}f64", value.type, value)


@_primitive(_REALS, _REALS)
def magnitude(builder: Any, value: Any) -> Any:
    return _llvm(builder, f"llvm.fabs.v{LANES}f64", value.type, value)


@_primitive(_REALS, _REALS, _REALS, _REALS)
def fma(builder: Any, a: Any, b: Any, c: Any) -> Any:
    """a * b + c, rounded once."""
    return _llvm(builder, f"llvm.fma.v{LANES}f64", a.type, a, b, c)


@_primitive(types.float64, _REALS)
def total(builder: Any, value: Any) -> Any:
    """The sum over the lanes, in lane order."""
    return _llvm(builder, f"llvm.vector.reduce.fadd.v{LANES}f64", _DOUBLE, _DOUBLE(0.0), value)


@_primitive(_WORDS, _WORDS, _WORDS)
def high_product(builder: Any, a: Any, b: Any) -> Any:
    """The upper 32 bits of a * b."""
    pairs = _vector(_I64, LANES // 2)
    low, shift = (ir.Constant(pairs, [value] * (LANES // 2)) for value in (2**32 - 1, 32))
    a, b = builder.bitcast(a, pairs), builder.bitcast(b, pairs)
    even = builder.mul(builder.and_(a, low), builder.and_(b, low))
    odd = builder.mul(builder.lshr(a, shift), builder.lshr(b, shift))
    even, odd = builder.bitcast(even, _vector(_I32)), builder.bitcast(odd, _vector(_I32))
    return _shuffle(builder, even, odd, [lane + 1 if lane % 2 == 0 else LANES + lane for lane in range(LANES)])


# Table look-ups

SMALL_TABLE = 192
"""A table is SMALL_TABLE low halves of its first doubles, as many high halves, then the doubles."""


@_primitive(_REALS, _TILE, types.int64, _WORDS)
def look_up(builder: Any, table: Any, size: Any, index: Any) -> Any:
    """Each lane's entry of a table that holds `size` values."""
    if not target_has("avx512f"):
        return _load_each(builder, table, index)
    # Permuting a small table through registers is several times faster than loading from it.
    found = cgutils.alloca_once(builder, _vector(_DOUBLE))
    with builder.if_else(builder.icmp_signed("<=", size, _I64(SMALL_TABLE))) as (small, large):
        with small:
            builder.store(_permute(builder, table, size, index), found)
        with large:
            builder.store(_load_each(builder, table, index), found)
    return builder.load(found)


def _load_each(builder: Any, table: Any, index: Any) -> Any:
    values = builder.gep(builder.bitcast(table, _DOUBLE.as_pointer()), [_I64(SMALL_TABLE)])
    found = ir.Constant(_vector(_DOUBLE), None)
    for lane in range(LANES):
        place = builder.zext(builder.extract_element(index, _I32(lane)), _I64)
        found = builder.insert_element(found, builder.load(builder.gep(values, [place])), _I32(lane))
    return found


def _permute(builder: Any, table: Any, size: Any, index: Any) -> Any:
    registers = builder.bitcast(table, _vector(_I32).as_pointer())

    def pick(first: int) -> list[Any]:
        """Low and high halves of the entries, supposing that they lie in first..first+31."""
        halves = []
        for start in (first // LANES, (SMALL_TABLE + first) // LANES):
            a, b = (builder.load(builder.gep(registers, [_I64(start + k)]), align=8) for k in (0, 1))
            halves.append(_llvm(builder, "llvm.x86.avx512.vpermi2var.d.512", index.type, a, index, b))
        return halves

    slots = [cgutils.alloca_once_value(builder, half) for half in pick(0)]
    done = builder.append_basic_block()
    for first in range(2 * LANES, SMALL_TABLE, 2 * LANES):
        more = builder.append_basic_block()
        builder.cbranch(builder.icmp_signed(">", size, _I64(first)), more, done)
        builder.position_at_end(more)
        here = builder.icmp_unsigned(">=", index, ir.Constant(index.type, [first] * LANES))
        for slot, half in zip(slots, pick(first), strict=True):
            builder.store(builder.select(here, half, builder.load(slot)), slot)
    builder.branch(done)
    builder.position_at_end(done)
    low, high = (builder.load(slot) for slot in slots)
    woven = _shuffle(builder, low, high, [lane + half for lane in range(LANES) for half in (0, LANES)])
    return builder.bitcast(woven, _vector(_DOUBLE))
