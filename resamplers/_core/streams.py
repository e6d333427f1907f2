"""A random stream in each lane: Blackman and Vigna's xoshiro128++, seeded by SplitMix64.

A stream is a value: each function returns what it drew, and the stream to go on with.
"""

import math
from typing import Annotated, Any, get_args

import numpy as np
from numba.core import types

from resamplers._core.compiler import Integers, inline
from resamplers._core.keys import GOLDEN_GAMMA, MIX
from resamplers._core.lanes import (
    Lanes,
    Longs,
    Words,
    bits_of,
    fma,
    from_bits,
    high_product,
    in_step,
    integers,
    joined,
    lane_numbers,
    reals,
    signed_value,
    sqrt,
    where,
    words,
)

Stream = Annotated[Any, types.UniTuple(get_args(Words)[1], 4)]

_MIX_1, _MIX_2 = MIX
_ONE, _ROOT_HALF, _FRACTION = 0x3FF0000000000000, 0x3FE6A09E667F3BCD, 2**52 - 1
_LOG_2 = 0.6931471805599453
# Taylor series, highest power first, long enough for double precision on their reduced ranges.
_ATANH = np.array([1 / (2 * k + 1) for k in reversed(range(10))])
_SINE = np.array([(-1) ** k / math.factorial(2 * k + 1) for k in reversed(range(8))])
_COSINE = np.array([(-1) ** k / math.factorial(2 * k) for k in reversed(range(9))])


@inline
def open_streams(key: Integers, first: int) -> Stream:
    """The streams of children first..first+15 of a key; see `keys.child_keys`."""
    steps = (lane_numbers() + (first + 1)) * GOLDEN_GAMMA
    low, high = _mix(steps + key[0]), _mix(steps + key[1])
    return words(low), words(low >> 32), words(high), words(high >> 32)


@inline
def next_word(stream: Stream) -> tuple[Words, Stream]:
    a, b, c, d = stream
    word = _rotate(a + d, 7) + a
    c, d = c ^ a, d ^ b
    return word, (a ^ d, b ^ c, c ^ (b << 9), _rotate(d, 11))


@inline
def next_index(stream: Stream, size: int) -> tuple[Words, Stream]:
    """Uniform on 0..size-1; each probability is right to within 2^-32."""
    word, stream = next_word(stream)
    return high_product(word, size), stream


@inline
def next_uniform(stream: Stream) -> tuple[Lanes, Stream]:
    """Uniform on (0, 1), in steps of 2^-52."""
    high, stream = next_word(stream)
    low, stream = next_word(stream)
    return _uniform(high, low), stream


@inline
def next_normals(stream: Stream) -> tuple[Lanes, Lanes, Stream]:
    """Two standard normals by Box and Muller's transform, which is exact out to 8.5."""
    high, stream = next_word(stream)
    low, stream = next_word(stream)
    turn, stream = next_word(stream)
    radius = in_step(sqrt(-2.0 * _log(_uniform(high, low))))
    # An angle in one quarter of the circle; two bits that `_uniform` drops choose the quarter.
    angle = (signed_value(turn) + 0.5) * (math.pi / 2**33)
    cosine, sine_over_angle = _cosine_and_sinc(angle * angle)
    along = from_bits(bits_of(radius * cosine) ^ joined(0, low << 31))
    across, swap = radius * angle * sine_over_angle, integers(joined(0, low << 30)) < 0
    return where(swap, across, along), where(swap, along, across), stream


@inline
def _mix(z: Longs) -> Longs:
    z = (z ^ (z >> 30)) * _MIX_1
    z = (z ^ (z >> 27)) * _MIX_2
    return z ^ (z >> 31)


@inline
def _rotate(word: Words, by: int) -> Words:
    return (word << by) | (word >> (32 - by))


@inline
def _uniform(high: Words, low: Words) -> Lanes:
    return from_bits(joined(high << 20 | low >> 12, high >> 12 | _ONE >> 32)) - (1 - 2.0**-53)


@inline
def _log(x: Lanes) -> Lanes:
    """In plain arithmetic, since libm's logarithm is scalar and differs between CPUs."""
    shifted = bits_of(x) + (_ONE - _ROOT_HALF)
    exponent = signed_value(words(shifted >> 52) - 1023)
    mantissa = from_bits((shifted & _FRACTION) + _ROOT_HALF)
    s = in_step((mantissa - 1.0) / (mantissa + 1.0))
    square, series = s * s, reals(_ATANH[0])
    for k in range(1, len(_ATANH)):
        series = in_step(fma(series, square, _ATANH[k]))
    return fma(exponent, _LOG_2, 2.0 * s * series)


@inline
def _cosine_and_sinc(square: Lanes) -> tuple[Lanes, Lanes]:
    """cos(a) and sin(a) / a, from the square of a."""
    cosine, sinc = fma(_COSINE[0], square, _COSINE[1]), reals(_SINE[0])
    for k in range(1, len(_SINE)):
        cosine, sinc = in_step(fma(cosine, square, _COSINE[k + 1])), in_step(fma(sinc, square, _SINE[k]))
    return cosine, sinc
