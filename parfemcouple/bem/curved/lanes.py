"""Eight numbers that compiled code treats as one, so that each operation is a vector instruction.

Left to itself the compiler vectorises only simple innermost loops. The integrals here have loops
over the degree inside the loop over points, so they are written for `Lanes` instead: one lane for
each of eight points or facets. `Vectors` are three of those, a vector in space for each lane.

Both take +, -, * and /, with plain numbers too. Products and sums may be fused, but are never
regrouped. The functions of this module exist in compiled code only.
"""

import functools
import operator
from collections.abc import Callable
from typing import Any, TypeAlias

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable

Lanes: TypeAlias = Any
Vectors: TypeAlias = Any

WIDTH = 8

_DOUBLES = ir.VectorType(ir.DoubleType(), WIDTH)
_INTEGERS = ir.VectorType(ir.IntType(64), WIDTH)
_TRIPLE = ir.ArrayType(_DOUBLES, 3)
_FUSED = ("contract",)
_MANTISSA_BITS = 52
_EXPONENT_BIAS = 1023
_WHOLE = 2.0**_MANTISSA_BITS  # adding it moves an integer into the lowest bits of a double


class _LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__("Lanes")


class _VectorsType(types.Type):
    def __init__(self) -> None:
        super().__init__("Vectors")


register_model(_LanesType)(functools.partial(models.PrimitiveModel, be_type=_DOUBLES))
register_model(_VectorsType)(functools.partial(models.PrimitiveModel, be_type=_TRIPLE))
_LANES = _LanesType()
_VECTORS = _VectorsType()


def _instruction(result: Any) -> Callable[[Any], Callable[..., Any]]:
    """Make a function for kernels out of one that emits its code, given a builder and LLVM values.

    Integers arrive as 64-bit values, and arrays as the address of their first entry.
    """

    def register(emit: Any) -> Callable[..., Any]:
        @type_callable(emit)
        def result_type(_: Any) -> Any:
            return lambda a=None, b=None, c=None: result

        @lower_builtin(emit, types.VarArg(types.Any))
        def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            plain = functools.partial(_plain, context, builder)
            emitted = emit(builder, *map(plain, values, signature.args))
            return context.get_dummy_value() if emitted is None else emitted

        return emit

    return register


def _plain(context: Any, builder: Any, value: Any, kind: Any) -> Any:
    if isinstance(kind, types.Array):
        return context.make_array(kind)(context, builder, value).data
    if isinstance(kind, types.Integer):
        return context.cast(builder, value, kind, types.int64)
    return value


def _spread(builder: Any, value: Any) -> Any:
    """Lanes as they are, or a number in every lane."""
    if value.type == _DOUBLES:
        return value
    if isinstance(value.type, ir.IntType):
        value = builder.sitofp(value, ir.DoubleType())
    first = builder.insert_element(_DOUBLES(None), value, ir.IntType(32)(0))
    everywhere = ir.VectorType(ir.IntType(32), WIDTH)(None)
    return builder.shuffle_vector(first, first, everywhere)


def _components(builder: Any, value: Any) -> list[Any]:
    """The three components of vectors. Anything else stands for all three."""
    if value.type == _TRIPLE:
        return [builder.extract_value(value, axis) for axis in range(3)]
    return [_spread(builder, value)] * 3


def _packs(builder: Any, work: Any, row: Any, count: int) -> list[Any]:
    """The addresses of some rows of the workspace."""
    first = builder.gep(builder.bitcast(work, _DOUBLES.as_pointer()), [row])
    return [builder.gep(first, [row.type(step)]) for step in range(count)]


def _call(builder: Any, name: str, value: Any) -> Any:
    kind = ir.FunctionType(_DOUBLES, [_DOUBLES])
    function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v{WIDTH}f64")
    return builder.call(function, [value])


def _define_operator(function: Any, instruction: str) -> None:
    @type_callable(function)
    def result_type(_: Any) -> Any:
        def of(a: Any, b: Any) -> Any:
            if _VECTORS in (a, b):
                return _VECTORS
            return _LANES if _LANES in (a, b) else None

        return of

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        emit = functools.partial(getattr(builder, instruction), flags=_FUSED)
        plain = functools.partial(_plain, context, builder)
        a, b = map(plain, values, signature.args)
        if signature.return_type == _LANES:
            return emit(_spread(builder, a), _spread(builder, b))
        results = map(emit, _components(builder, a), _components(builder, b))
        return cgutils.pack_array(builder, list(results))

    for own in (_LanesType, _VectorsType):
        lower_builtin(function, types.Number, own)(lower)
        for other in (_LanesType, _VectorsType, types.Number):
            lower_builtin(function, own, other)(lower)


for _name, _opcode in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
    _define_operator(getattr(operator, _name), _opcode)
    _define_operator(getattr(operator, f"i{_name}"), _opcode)


@_instruction(_LANES)
def spread(builder: Any, number: Any) -> Any:
    """spread(number) has it in every lane."""
    return _spread(builder, number)


@_instruction(_VECTORS)
def vectors(builder: Any, *components: Any) -> Any:
    """vectors(x, y, z), from lanes or numbers."""
    return cgutils.pack_array(builder, [_spread(builder, part) for part in components])


@_instruction(_LANES)
def load(builder: Any, work: Any, row: Any) -> Any:
    """load(work, row) reads a row of a contiguous array that has a column for each lane."""
    (address,) = _packs(builder, work, row, 1)
    return builder.load(address, align=8)


@_instruction(_VECTORS)
def load_vectors(builder: Any, work: Any, row: Any) -> Any:
    """load_vectors(work, row) reads that row and the next two."""
    addresses = _packs(builder, work, row, 3)
    return cgutils.pack_array(builder, [builder.load(address, align=8) for address in addresses])


@_instruction(types.none)
def store(builder: Any, work: Any, row: Any, value: Any) -> None:
    """store(work, row, value) writes lanes or a number into that row, or vectors into three rows."""
    parts = _components(builder, value)
    count = 3 if value.type == _TRIPLE else 1
    for address, part in zip(_packs(builder, work, row, count), parts):
        builder.store(part, address, align=8)


@_instruction(types.none)
def accumulate(builder: Any, work: Any, row: Any, value: Any) -> None:
    """accumulate(work, row, value) adds where `store` would write."""
    parts = _components(builder, value)
    count = 3 if value.type == _TRIPLE else 1
    for address, part in zip(_packs(builder, work, row, count), parts):
        before = builder.load(address, align=8)
        builder.store(builder.fadd(before, part, flags=_FUSED), address, align=8)


@_instruction(_LANES)
def component(builder: Any, value: Any, axis: Any) -> Any:
    """component(vectors, axis)"""
    result, *others = _components(builder, value)
    for number, other in enumerate(others, start=1):
        is_chosen = builder.icmp_signed("==", axis, axis.type(number))
        result = builder.select(is_chosen, other, result)
    return result


@_instruction(_LANES)
def dot(builder: Any, a: Any, b: Any) -> Any:
    """dot(a, b) of vectors."""
    times = functools.partial(builder.fmul, flags=_FUSED)
    plus = functools.partial(builder.fadd, flags=_FUSED)
    return functools.reduce(plus, map(times, _components(builder, a), _components(builder, b)))


@_instruction(_VECTORS)
def cross(builder: Any, a: Any, b: Any) -> Any:
    """cross(a, b) of vectors."""
    left = _components(builder, a)
    right = _components(builder, b)
    parts = []
    for first, second in [(1, 2), (2, 0), (0, 1)]:
        forward = builder.fmul(left[first], right[second], flags=_FUSED)
        backward = builder.fmul(left[second], right[first], flags=_FUSED)
        parts.append(builder.fsub(forward, backward, flags=_FUSED))
    return cgutils.pack_array(builder, parts)


@_instruction(_LANES)
def sqrt(builder: Any, value: Any) -> Any:
    return _call(builder, "sqrt", value)


@_instruction(_LANES)
def absolute(builder: Any, value: Any) -> Any:
    return _call(builder, "fabs", value)


@_instruction(_LANES)
def floor(builder: Any, value: Any) -> Any:
    return _call(builder, "floor", value)


@_instruction(_LANES)
def if_positive(builder: Any, *arguments: Any) -> Any:
    """if_positive(test, a, b) is a in the lanes where test > 0, and b in the others."""
    test, a, b = (_spread(builder, argument) for argument in arguments)
    return builder.select(builder.fcmp_ordered(">", test, _DOUBLES(None)), a, b)


def _choose(builder: Any, comparison: str, a: Any, b: Any) -> Any:
    a = _spread(builder, a)
    b = _spread(builder, b)
    return builder.select(builder.fcmp_ordered(comparison, a, b), a, b)


@_instruction(_LANES)
def maximum(builder: Any, a: Any, b: Any) -> Any:
    """maximum(a, b) in each lane. Where a is not a number, it is b."""
    return _choose(builder, ">", a, b)


@_instruction(_LANES)
def minimum(builder: Any, a: Any, b: Any) -> Any:
    """minimum(a, b) in each lane. Where a is not a number, it is b."""
    return _choose(builder, "<", a, b)


def _reduce(builder: Any, combine: Callable[[Any, Any], Any], value: Any) -> Any:
    """Combine the halves of the lanes, until one number is left."""
    for step in (4, 2, 1):
        partners = [lane ^ step for lane in range(WIDTH)]
        order = ir.VectorType(ir.IntType(32), WIDTH)(partners)
        value = combine(value, builder.shuffle_vector(value, value, order))
    return builder.extract_element(value, ir.IntType(32)(0))


@_instruction(types.float64)
def total(builder: Any, value: Any) -> Any:
    """total(lanes) is their sum."""
    return _reduce(builder, builder.fadd, value)


@_instruction(types.float64)
def largest(builder: Any, value: Any) -> Any:
    """largest(lanes) is their maximum."""
    return _reduce(builder, functools.partial(_choose, builder, ">"), value)


@_instruction(_LANES)
def exponent(builder: Any, value: Any) -> Any:
    """exponent(x) is floor(log2(x)), for positive x."""
    shift = _INTEGERS([_MANTISSA_BITS] * WIDTH)
    biased = builder.lshr(builder.bitcast(value, _INTEGERS), shift)
    whole = builder.bitcast(_DOUBLES([_WHOLE] * WIDTH), _INTEGERS)
    shifted = builder.bitcast(builder.or_(biased, whole), _DOUBLES)
    return builder.fsub(shifted, _DOUBLES([_WHOLE + _EXPONENT_BIAS] * WIDTH))


@_instruction(_LANES)
def power_of_two(builder: Any, value: Any) -> Any:
    """power_of_two(k) is 2^k, for whole numbers k."""
    shifted = builder.fadd(value, _DOUBLES([_WHOLE + _EXPONENT_BIAS] * WIDTH))
    shift = _INTEGERS([_MANTISSA_BITS] * WIDTH)
    bits = builder.shl(builder.bitcast(shifted, _INTEGERS), shift)
    return builder.bitcast(bits, _DOUBLES)
