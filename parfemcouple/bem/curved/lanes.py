"""Eight numbers that compiled code treats as one, so that each operation is a vector instruction.

Left to itself the compiler vectorises only simple innermost loops. The integrals here have loops
over the degree inside the loop over points, so they are written for `Lanes` instead: one lane for
each of eight points or facets. `Vectors` are three of those, with the components x, y and z.

Both take +, -, * and /, with plain numbers too. Products and sums may be fused, but are never
regrouped. The functions of this module exist in compiled code only, and are called without their
first argument.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, TypeAlias

from llvmlite import ir
from numba import types
from numba.core import cgutils

from .lowering import (
    DOUBLE,
    DOUBLES,
    INDEX,
    INDICES,
    LANES,
    TRIPLE,
    VECTORS,
    WIDTH,
    Builder,
    Code,
    arithmetic,
    as_lanes,
    by_component,
    instruction,
    parts_of,
)

Lanes: TypeAlias = Any
Vectors: TypeAlias = Any
Triple: TypeAlias = tuple[float, float, float]

_NUMBER = types.float64
_INTEGERS = ir.VectorType(ir.IntType(64), WIDTH)
_MANTISSA_BITS = _INTEGERS(52)
_EXPONENT_BIAS = 1023
_WHOLE = 2.0**52  # adding it moves an integer into the lowest bits of a double


@instruction(LANES)
def spread(builder: Builder, number: Code) -> Code:
    """A number in every lane."""
    return as_lanes(builder, number)


@instruction(VECTORS)
def vectors(builder: Builder, *given: Code) -> Code:
    """From three lanes or numbers, from a tuple or an array of three numbers, or from one for all."""
    parts = parts_of(builder, *given) if len(given) == 1 else given
    components = [as_lanes(builder, part) for part in parts]
    return cgutils.pack_array(builder, components)


@instruction({LANES: _NUMBER, VECTORS: types.UniTuple(_NUMBER, 3)})
def lane_of(builder: Builder, value: Code, lane: Code) -> Code:
    """One lane's number, or the triple of one lane's vector."""
    if value.type == DOUBLES:
        return builder.extract_element(value, lane)
    numbers = []
    for part in parts_of(builder, value):
        numbers.append(builder.extract_element(part, lane))
    return cgutils.pack_array(builder, numbers)


@instruction(types.none)
def set_lane(builder: Builder, area: Code, place: Code, lane: Code, value: Code) -> None:
    """Write a number into one lane of area[place], or an array of three into one lane of vectors."""
    entry = builder.gep(area, [place])
    numbers = builder.bitcast(entry, DOUBLE.as_pointer())
    address = builder.gep(numbers, [lane])
    parts = [value] if value.type == DOUBLE else parts_of(builder, value)
    for part in parts:
        builder.store(part, address)
        address = builder.gep(address, [INDEX(WIDTH)])


def _row_address(builder: Builder, array: Code, row: Code, kind: Any) -> Code:
    rows = builder.bitcast(array, DOUBLES.as_pointer())
    address = builder.gep(rows, [row])
    return builder.bitcast(address, kind.as_pointer())


@instruction(LANES)
def load(builder: Builder, array: Code, row: Code) -> Code:
    """A row of a contiguous array, which is taken to have a column for each lane."""
    address = _row_address(builder, array, row, DOUBLES)
    return builder.load(address, align=8)


@instruction(VECTORS)
def load_vectors(builder: Builder, array: Code, row: Code) -> Code:
    """That row and the next two."""
    address = _row_address(builder, array, row, TRIPLE)
    return builder.load(address, align=8)


@instruction(types.none)
def store(builder: Builder, array: Code, row: Code, value: Code) -> None:
    """Write lanes or vectors where `load` or `load_vectors` reads."""
    address = _row_address(builder, array, row, value.type)
    builder.store(value, address, align=8)


@instruction(LANES)
def dot(builder: Builder, a: Code, b: Code) -> Code:
    result, *others = by_component(builder, "fmul", a, b)
    for product in others:
        result = arithmetic(builder, "fadd", result, product)
    return result


@instruction(LANES)
def squared(builder: Builder, a: Code) -> Code:
    """The squared length of vectors."""
    return dot(builder, a, a)


@instruction(VECTORS)
def cross(builder: Builder, a: Code, b: Code) -> Code:
    times = partial(arithmetic, builder, "fmul")
    minus = partial(arithmetic, builder, "fsub")
    left = parts_of(builder, a)
    right = parts_of(builder, b)
    parts = []
    for axis in range(3):
        following = (axis + 1) % 3
        preceding = (axis + 2) % 3
        forward = times(left[following], right[preceding])
        backward = times(left[preceding], right[following])
        parts.append(minus(forward, backward))
    return cgutils.pack_array(builder, parts)


def _intrinsic(builder: Builder, name: str, value: Code) -> Code:
    kind = ir.FunctionType(DOUBLES, [DOUBLES])
    full_name = f"llvm.{name}.v{WIDTH}f64"
    function = cgutils.get_or_insert_function(builder.module, kind, full_name)
    return builder.call(function, [value])


@instruction(LANES)
def sqrt(builder: Builder, value: Code) -> Code:
    return _intrinsic(builder, "sqrt", value)


@instruction(LANES)
def norm(builder: Builder, a: Code) -> Code:
    """The length of vectors."""
    return sqrt(builder, squared(builder, a))


@instruction(LANES)
def absolute(builder: Builder, value: Code) -> Code:
    return _intrinsic(builder, "fabs", value)


@instruction(LANES)
def floor(builder: Builder, value: Code) -> Code:
    return _intrinsic(builder, "floor", value)


@instruction(LANES)
def if_positive(builder: Builder, *arguments: Code) -> Code:
    """if_positive(test, a, b) is a in the lanes where test > 0, and b in the others."""
    test, a, b = map(partial(as_lanes, builder), arguments)
    is_positive = builder.fcmp_ordered(">", test, DOUBLES(None))
    return builder.select(is_positive, a, b)


def _choose(builder: Builder, comparison: str, a: Code, b: Code) -> Code:
    a = as_lanes(builder, a)
    b = as_lanes(builder, b)
    holds = builder.fcmp_ordered(comparison, a, b)
    return builder.select(holds, a, b)


@instruction(LANES)
def maximum(builder: Builder, a: Code, b: Code) -> Code:
    """Lane by lane. Where a is not a number, it is b."""
    return _choose(builder, ">", a, b)


@instruction(LANES)
def minimum(builder: Builder, a: Code, b: Code) -> Code:
    """Lane by lane. Where a is not a number, it is b."""
    return _choose(builder, "<", a, b)


def _reduce(builder: Builder, combine: Callable[..., Code], value: Code) -> Code:
    """Combine the halves of the lanes, until one number is left."""
    step = WIDTH // 2
    while step:
        partners = [lane ^ step for lane in range(WIDTH)]
        swapped = builder.shuffle_vector(value, value, INDICES(partners))
        value = combine(value, swapped)
        step //= 2
    return builder.extract_element(value, INDEX(0))


@instruction(_NUMBER)
def total(builder: Builder, value: Code) -> Code:
    """The sum of the lanes."""
    return _reduce(builder, builder.fadd, value)


@instruction(_NUMBER)
def largest(builder: Builder, value: Code) -> Code:
    """The maximum of the lanes."""
    return _reduce(builder, partial(maximum, builder), value)


@instruction(LANES)
def exponent(builder: Builder, value: Code) -> Code:
    """floor(log2(x)), for positive x."""
    bits = builder.bitcast(value, _INTEGERS)
    biased = builder.lshr(bits, _MANTISSA_BITS)
    whole = builder.bitcast(DOUBLES(_WHOLE), _INTEGERS)
    joined = builder.or_(biased, whole)
    shifted = builder.bitcast(joined, DOUBLES)
    offset = DOUBLES(_WHOLE + _EXPONENT_BIAS)
    return builder.fsub(shifted, offset)


@instruction(LANES)
def power_of_two(builder: Builder, value: Code) -> Code:
    """2^k, for whole numbers k."""
    offset = DOUBLES(_WHOLE + _EXPONENT_BIAS)
    shifted = builder.fadd(value, offset)
    biased = builder.bitcast(shifted, _INTEGERS)
    bits = builder.shl(biased, _MANTISSA_BITS)
    return builder.bitcast(bits, DOUBLES)
