"""Sixteen numbers side by side, one for each draw.

Inside a kernel, ``Lanes`` values take Python's operators, mixed freely with scalars: after `total = 0.0` and
`total += x[t]`, `total` has a value in each lane. LLVM lowers the vectors for any CPU, and every operation is
exactly rounded, so the bits do not depend on the CPU.
"""

import operator
from collections.abc import Callable
from typing import Annotated, Any

from llvmlite import ir
from numba.core import cgutils, types
from numba.core.typeconv import Conversion
from numba.extending import lower_builtin, lower_cast, models, register_model, type_callable

from resamplers._core.compiler import target_has

LANES = 16
I32, I64, DOUBLE = ir.IntType(32), ir.IntType(64), ir.DoubleType()
_ELEMENTS = {"real": DOUBLE, "integer": I64, "flag": ir.IntType(1), "word": I32, "long": I64}
_SCALARS = dict(zip(_ELEMENTS, (types.float64, types.int64, types.boolean, types.uint32, types.uint64), strict=True))


class LanesType(types.Type):
    def __init__(self, element: str) -> None:
        self.element = element
        super().__init__(f"{element}_lanes")

    def unify(self, _: Any, other: Any) -> Any:
        return common(self, other)

    def can_convert_from(self, _: Any, other: Any) -> Any:
        return Conversion.safe if common(self, other) == self else None


class _TileType(types.Type):
    def __init__(self) -> None:
        super().__init__("tile")


REALS, INTEGERS, FLAGS, WORDS, LONGS = (LanesType(element) for element in _ELEMENTS)
TILE = _TileType()

Lanes = Annotated[Any, REALS]
"""Doubles. Integers and flags are promoted as Python's are; ``Words`` and ``Longs`` are 32 and 64 raw bits."""
Words = Annotated[Any, WORDS]
Longs = Annotated[Any, LONGS]
Tile = Annotated[Any, TILE]
"""Rows of lanes: ``tile[t]`` is one row, and ``tile + t`` the tile from that row on."""


def vector(element: Any, width: int = LANES) -> Any:
    return ir.VectorType(element, width)


@register_model(LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes: LanesType) -> None:
        super().__init__(manager, lanes, vector(_ELEMENTS[lanes.element]))


@register_model(_TileType)
class _TileModel(models.PrimitiveModel):
    def __init__(self, manager: Any, tile: _TileType) -> None:
        super().__init__(manager, tile, vector(DOUBLE).as_pointer())


def shuffle(builder: Any, first: Any, second: Any, picks: Any) -> Any:
    picks = list(picks)
    return builder.shuffle_vector(first, second, ir.Constant(vector(I32, len(picks)), picks))


def _repeat(builder: Any, scalar: Any) -> Any:
    one = builder.insert_element(ir.Constant(vector(scalar.type), None), scalar, I32(0))
    return shuffle(builder, one, one, [0] * LANES)


def common(*given: Any) -> LanesType | None:
    """The lanes that hold values of all these types, if any do."""
    scalars = {types.Float: REALS, types.Integer: INTEGERS, types.Boolean: FLAGS}
    kinds = [next((lanes for base, lanes in scalars.items() if isinstance(each, base)), each) for each in given]
    if not all(isinstance(each, LanesType) for each in kinds):
        return None
    if {WORDS, LONGS} & set(given):
        raw = {each for each in given if isinstance(each, LanesType)}
        return raw.pop() if len(raw) == 1 else None
    return next(lanes for lanes in (REALS, INTEGERS, FLAGS) if lanes in kinds)


def spread(context: Any, builder: Any, value: Any, given: Any, wanted: LanesType) -> Any:
    """A value as lanes: a scalar is repeated, and Python's kinds of number are converted."""
    if not isinstance(given, LanesType):
        return _repeat(builder, context.cast(builder, value, given, _SCALARS[wanted.element]))
    if given == wanted or {given, wanted} & {WORDS, LONGS}:
        return value
    if wanted == FLAGS:
        return (builder.fcmp_unordered if given == REALS else builder.icmp_signed)("!=", value, value.type(None))
    if wanted == INTEGERS:
        return (builder.fptosi if given == REALS else builder.zext)(value, vector(I64))
    return (builder.sitofp if given == INTEGERS else builder.uitofp)(value, vector(DOUBLE))


for _given in (types.Number, types.Boolean, LanesType):
    lower_cast(_given, LanesType)(lambda context, builder, given, to, value: spread(context, builder, value, given, to))


def call_llvm(builder: Any, name: str, result: Any, *arguments: Any) -> Any:
    signature = ir.FunctionType(result, [argument.type for argument in arguments])
    return builder.call(cgutils.get_or_insert_function(builder.module, signature, name), arguments)


def opaque(builder: Any, word: Any) -> Any:
    """The same 64 bits, of which the optimiser knows nothing."""
    return builder.asm(ir.FunctionType(I64, [I64]), "", "=r,0", [word], side_effect=False)


# Operators


def _define_operator(
    functions: list[Any], emit: Callable[..., Any], least: Any = FLAGS, *, compares: bool = False, reals: bool = True
) -> None:
    """Operands are promoted to `least`, at least."""

    def operands(*sides: Any) -> LanesType | None:
        lanes = common(*sides) if any(isinstance(side, LanesType) for side in sides) else None
        return lanes if lanes in (None, WORDS, LONGS) else common(lanes, least)

    def typer(left: Any, right: Any) -> Any:
        lanes = operands(left, right)
        return None if lanes is None or (lanes == REALS and not reals) else FLAGS if compares else lanes

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        lanes = operands(*signature.args)
        assert lanes is not None
        sides = (spread(context, builder, *side, lanes) for side in zip(values, signature.args, strict=True))
        return emit(builder, lanes, *sides)

    for function in functions:
        type_callable(function)(lambda _: typer)
        lower_builtin(function, LanesType, LanesType)(lower)
        for scalar in (types.Number, types.Boolean):
            lower_builtin(function, LanesType, scalar)(lower)
            lower_builtin(function, scalar, LanesType)(lower)


def _arithmetic(name: str, least: LanesType, on_reals: str, on_integers: str, on_bits: str = "") -> None:
    def emit(builder: Any, lanes: LanesType, a: Any, b: Any) -> Any:
        instruction = {REALS: on_reals, INTEGERS: on_integers}.get(lanes, on_bits or on_integers)
        return getattr(builder, instruction)(a, b)

    functions = [getattr(operator, f"__{name}__"), getattr(operator, f"__i{name}__")]
    _define_operator(functions, emit, least, reals=bool(on_reals))


def _comparison(name: str, symbol: str) -> None:
    def emit(builder: Any, lanes: LanesType, a: Any, b: Any) -> Any:
        on_reals = builder.fcmp_unordered if symbol == "!=" else builder.fcmp_ordered
        return {REALS: on_reals, INTEGERS: builder.icmp_signed}.get(lanes, builder.icmp_unsigned)(symbol, a, b)

    _define_operator([getattr(operator, name)], emit, compares=True)


_arithmetic("add", INTEGERS, "fadd", "add")
_arithmetic("sub", INTEGERS, "fsub", "sub")
_arithmetic("mul", INTEGERS, "fmul", "mul")
_arithmetic("truediv", REALS, "fdiv", "")
_arithmetic("and", FLAGS, "", "and_")
_arithmetic("or", FLAGS, "", "or_")
_arithmetic("xor", FLAGS, "", "xor")
_arithmetic("lshift", INTEGERS, "", "shl")
_arithmetic("rshift", INTEGERS, "", "ashr", "lshr")
for _symbols in [("lt", "<"), ("le", "<="), ("gt", ">"), ("ge", ">="), ("eq", "=="), ("ne", "!=")]:
    _comparison(*_symbols)


@type_callable(operator.neg)
def _type_negation(_: Any) -> Any:
    return lambda value: value if value in (REALS, INTEGERS) else None


@lower_builtin(operator.neg, LanesType)
def _negate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return builder.fneg(values[0]) if signature.return_type == REALS else builder.sub(values[0].type(None), values[0])


# Tiles


@type_callable(operator.getitem)
def _type_row(_: Any) -> Any:
    return lambda tile, row: REALS if tile == TILE else None


@lower_builtin(operator.getitem, _TileType, types.Integer)
def _read_row(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return builder.load(builder.gep(values[0], [values[1]]), align=8)


@type_callable(operator.setitem)
def _type_assignment(_: Any) -> Any:
    return lambda tile, row, value: types.none if tile == TILE else None


@lower_builtin(operator.setitem, _TileType, types.Integer, types.Any)
def _write_row(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    row = spread(context, builder, values[2], signature.args[2], REALS)
    builder.store(row, builder.gep(values[0], [values[1]]), align=8)
    return context.get_dummy_value()


@type_callable(operator.add)
def _type_later_rows(_: Any) -> Any:
    return lambda tile, row: TILE if tile == TILE else None


@lower_builtin(operator.add, _TileType, types.Integer)
def _later_rows(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return builder.gep(values[0], [values[1]])


# Functions


def primitive(result: Any, *wanted: Any) -> Callable[[Callable[..., Any]], Any]:
    """Make an LLVM emitter callable in kernels. Scalars are repeated where lanes are `wanted`.

    None stands for the type of the last arguments, for functions that serve any kind of lanes.
    """

    def define(emit: Callable[..., Any]) -> Any:
        def resolve(kind: Any, given: Any) -> Any:
            return kind or common(*given[1:])

        typers = {
            0: lambda: result,
            1: lambda a: result,
            2: lambda a, b: result,
            3: lambda a, b, c: resolve(result, (a, b, c)),
            4: lambda a, b, c, d: result,
        }
        type_callable(emit)(lambda _: typers[len(wanted)])

        @lower_builtin(emit, *[types.Any] * len(wanted))
        def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            arguments = []
            for value, given, kind in zip(values, signature.args, wanted, strict=True):
                if isinstance(given, types.Array):
                    arguments.append(context.make_array(given)(context, builder, value).data)
                elif kind in (TILE, types.int64):
                    arguments.append(context.cast(builder, value, given, kind))
                else:
                    arguments.append(spread(context, builder, value, given, resolve(kind, signature.args)))
            return emit(builder, *arguments)

        return emit

    return define


@primitive(TILE, types.Array)
def tile_of(builder: Any, array: Any) -> Any:
    """A contiguous array of doubles or of lanes, seen as rows of lanes."""
    return builder.bitcast(array, vector(DOUBLE).as_pointer())


@primitive(REALS, REALS)
def reals(builder: Any, value: Any) -> Any:
    """A scalar in every lane."""
    return value


@primitive(INTEGERS, INTEGERS)
def integers(builder: Any, value: Any) -> Any:
    """A scalar in every lane, words widened, or doubles cut towards zero."""
    return builder.zext(value, vector(I64))


@primitive(FLAGS, FLAGS)
def flags(builder: Any, value: Any) -> Any:
    """A scalar in every lane, or which lanes are not zero."""
    return value


@primitive(types.boolean, FLAGS)
def any_lane(builder: Any, condition: Any) -> Any:
    return is_any_set(builder, condition)


@primitive(types.int64, FLAGS)
def bit_mask(builder: Any, condition: Any) -> Any:
    return builder.zext(builder.bitcast(condition, ir.IntType(LANES)), I64)


@primitive(types.float64, REALS, types.int64)
def in_lane(builder: Any, value: Any, lane: Any) -> Any:
    return builder.extract_element(value, lane)


@primitive(types.boolean, INTEGERS, types.int64)
def any_outside(builder: Any, value: Any, size: Any) -> Any:
    """Of 0..size-1."""
    return is_any_outside(builder, value, size)


def is_any_outside(builder: Any, value: Any, size: Any) -> Any:
    halves = [shuffle(builder, value, value, range(first, first + LANES // 2)) for first in (0, LANES // 2)]
    larger = call_llvm(builder, f"llvm.umax.v{LANES // 2}i64", halves[0].type, *halves)
    sizes = shuffle(builder, repeated := _repeat(builder, size), repeated, range(LANES // 2))
    return is_any_set(builder, builder.icmp_unsigned(">=", larger, sizes))


def is_any_set(builder: Any, condition: Any) -> Any:
    mask = ir.IntType(condition.type.count)
    return builder.icmp_unsigned("!=", builder.bitcast(condition, mask), mask(0))


@primitive(WORDS, WORDS)
def words(builder: Any, value: Any) -> Any:
    """A scalar in every lane, or the low halves of longs or integers."""
    return builder.trunc(value, vector(I32))


@primitive(LONGS, LONGS)
def longs(builder: Any, value: Any) -> Any:
    """A scalar in every lane, or words widened."""
    return builder.zext(value, vector(I64))


@primitive(LONGS, WORDS, WORDS)
def joined(builder: Any, low: Any, high: Any) -> Any:
    """Longs from their halves."""
    woven = shuffle(builder, low, high, [lane + half for lane in range(LANES) for half in (0, LANES)])
    return builder.bitcast(woven, vector(I64))


@primitive(REALS, REALS)
def in_step(builder: Any, value: Any) -> Any:
    """The same value. With AVX2 it takes four registers, and this has all of them computed by here.

    LLVM would finish one register's long chain of operations before it began the next, so that none overlapped.
    """
    if target_has("avx512f") or not target_has("avx2"):
        return value
    parts = [shuffle(builder, value, value, range(first, first + 4)) for first in range(0, LANES, 4)]
    kinds = [part.type for part in parts]
    tied = builder.asm(ir.FunctionType(ir.LiteralStructType(kinds), kinds), "", "=x,=x,=x,=x,0,1,2,3", parts, True)
    a, b, c, d = (builder.extract_value(tied, at) for at in range(4))
    return shuffle(builder, shuffle(builder, a, b, range(8)), shuffle(builder, c, d, range(8)), range(LANES))


@primitive(LONGS)
def lane_numbers(builder: Any) -> Any:
    return ir.Constant(vector(I64), list(range(LANES)))


@primitive(INTEGERS, LONGS, LONGS)
def least_unsigned(builder: Any, a: Any, b: Any) -> Any:
    return call_llvm(builder, f"llvm.umin.v{LANES}i64", a.type, a, b)


@primitive(WORDS, WORDS, WORDS)
def least_word(builder: Any, a: Any, b: Any) -> Any:
    return call_llvm(builder, f"llvm.umin.v{LANES}i32", a.type, a, b)


@primitive(INTEGERS, LONGS, LONGS)
def greatest_unsigned(builder: Any, a: Any, b: Any) -> Any:
    return call_llvm(builder, f"llvm.umax.v{LANES}i64", a.type, a, b)


@primitive(REALS, WORDS)
def signed_value(builder: Any, word: Any) -> Any:
    """Words read as signed integers, as doubles."""
    return builder.sitofp(word, vector(DOUBLE))


@primitive(LONGS, REALS)
def bits_of(builder: Any, value: Any) -> Any:
    return builder.bitcast(value, vector(I64))


@primitive(REALS, LONGS)
def from_bits(builder: Any, bits: Any) -> Any:
    return builder.bitcast(bits, vector(DOUBLE))


@primitive(None, FLAGS, None, None)
def where(builder: Any, condition: Any, chosen: Any, otherwise: Any) -> Any:
    return builder.select(condition, chosen, otherwise)


@primitive(REALS, REALS)
def sqrt(builder: Any, value: Any) -> Any:
    return call_llvm(builder, f"llvm.sqrt.v{LANES}f64", value.type, value)


@primitive(REALS, REALS)
def magnitude(builder: Any, value: Any) -> Any:
    return call_llvm(builder, f"llvm.fabs.v{LANES}f64", value.type, value)


@primitive(REALS, REALS)
def floor(builder: Any, value: Any) -> Any:
    return call_llvm(builder, f"llvm.floor.v{LANES}f64", value.type, value)


@primitive(REALS, REALS, REALS, REALS)
def fma(builder: Any, a: Any, b: Any, c: Any) -> Any:
    """a * b + c, rounded once."""
    return call_llvm(builder, f"llvm.fma.v{LANES}f64", a.type, a, b, c)


@primitive(types.float64, REALS)
def total(builder: Any, value: Any) -> Any:
    """The sum over the lanes, in lane order."""
    return call_llvm(builder, f"llvm.vector.reduce.fadd.v{LANES}f64", DOUBLE, DOUBLE(0.0), value)


@primitive(WORDS, WORDS, WORDS)
def high_product(builder: Any, a: Any, b: Any) -> Any:
    """The upper 32 bits of a * b."""
    pairs = vector(I64, LANES // 2)
    low, shift = (ir.Constant(pairs, [value] * (LANES // 2)) for value in (2**32 - 1, 32))
    a, b = builder.bitcast(a, pairs), builder.bitcast(b, pairs)
    even = builder.mul(builder.and_(a, low), builder.and_(b, low))
    odd = builder.mul(builder.lshr(a, shift), builder.lshr(b, shift))
    even, odd = builder.bitcast(even, vector(I32)), builder.bitcast(odd, vector(I32))
    return shuffle(builder, even, odd, [lane + 1 if lane % 2 == 0 else LANES + lane for lane in range(LANES)])
