"""Sixteen numbers, in single or double precision, that compiled code treats as one.

They serve the sums over pairs of points. Unlike the closed forms, which are written for `Lanes`,
such sums lose no digits, and single precision makes them more than twice as fast. A kernel takes its
precision from its arrays, so one source serves both.

Packs take +, - and *, with plain numbers too. A tuple of packs stays in registers, so its length is
part of a kernel's type. The functions of this module exist in compiled code only, and are called
without their first argument. They see a contiguous array as rows of sixteen entries.
"""

import operator
from collections.abc import Callable
from typing import Any, TypeAlias

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable

from .lowering import INDEX, Builder, Code, plain_arguments

Pack: TypeAlias = Any
Packs: TypeAlias = Any  # a tuple of them
Count: TypeAlias = tuple[int, ...]  # stands for its length, which the compiler knows

PACK = 16

_FUSED = ("contract",)
_APPROXIMATE = ("afn", "arcp", "ninf", "nsz", "contract", "reassoc")
_INDICES = ir.VectorType(INDEX, PACK)
_SINGLE = ir.FloatType()
_DOUBLE = ir.DoubleType()


class _PackType(types.Type):
    def __init__(self, dtype: Any) -> None:
        self.dtype = dtype
        super().__init__(f"Pack({dtype})")


@register_model(_PackType)
class _PackModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _PackType) -> None:
        number = manager.lookup(kind.dtype).get_value_type()
        super().__init__(manager, kind, ir.VectorType(number, PACK))


def count_of(length: int) -> Count:
    return (0,) * length


def _instruction(result: Callable[..., Any]) -> Callable[[Any], Callable[..., Any]]:
    """As `lowering.instruction`. `result` gives the type from those of the first two arguments."""

    def typer(a: Any, b: Any = None, c: Any = None, d: Any = None, e: Any = None) -> Any:
        return result(a, b)

    def register(emit: Any) -> Any:
        def lower(context: Any, builder: Builder, signature: Any, values: Any) -> Code:
            arguments = plain_arguments(context, builder, signature, values)
            emitted = emit(builder, *arguments)
            return emitted or context.get_dummy_value()

        type_callable(emit)(lambda _: typer)
        lower_builtin(emit, types.VarArg(types.Any))(lower)
        return emit

    return register


_gives_nothing = _instruction(lambda *_: types.none)
_gives_first = _instruction(lambda first, _: first)
_gives_pack = _instruction(lambda first, _: _PackType(first.dtype))
_gives_number = _instruction(lambda first, _: first.dtype)


def _kind_of(value: Code) -> Any:
    """The type of a pack, or that of the packs at an address."""
    if isinstance(value.type, ir.PointerType):
        return ir.VectorType(value.type.pointee, PACK)
    return value.type


def _converted(builder: Builder, value: Code, kind: Any) -> Code:
    """A number or a pack as a pack of this type."""
    is_pack = isinstance(value.type, ir.VectorType)
    given = value.type.element if is_pack else value.type
    wanted = kind if is_pack else kind.element
    if given == kind.element:
        pass
    elif isinstance(given, ir.IntType):
        value = builder.sitofp(value, wanted)
    elif isinstance(kind.element, ir.IntType):
        value = builder.fptosi(value, wanted)
    elif given == _SINGLE:
        value = builder.fpext(value, wanted)
    else:
        value = builder.fptrunc(value, wanted)
    if is_pack:
        return value
    first = builder.insert_element(kind(None), value, INDEX(0))
    return builder.shuffle_vector(first, kind(None), _INDICES(None))


def _arithmetic(builder: Builder, opcode: str, a: Code, b: Code) -> Code:
    """In the precision of the first operand that is a pack."""
    kind = a.type if isinstance(a.type, ir.VectorType) else b.type
    left = _converted(builder, a, kind)
    right = _converted(builder, b, kind)
    return getattr(builder, opcode)(left, right, flags=_FUSED)


def _members(builder: Builder, value: Code) -> list[Code]:
    if isinstance(value.type, ir.ArrayType):
        return cgutils.unpack_tuple(builder, value)
    return [value]


def _address(builder: Builder, array: Code, row: Code, step: int = 0) -> Code:
    rows = builder.bitcast(array, _kind_of(array).as_pointer())
    return builder.gep(rows, [builder.add(row, row.type(step))])


@_gives_pack
def like(builder: Builder, model: Code, value: Code) -> Code:
    """A number or a pack, as a pack in the precision of another pack or of an array."""
    return _converted(builder, value, _kind_of(model))


@_gives_pack
def pack_at(builder: Builder, array: Code, row: Code) -> Code:
    return builder.load(_address(builder, array, row), align=1)


@_gives_nothing
def put(builder: Builder, array: Code, row: Code, value: Code) -> None:
    """Write a pack into a row, or a tuple of them from that row on."""
    for step, member in enumerate(_members(builder, value)):
        stored = _converted(builder, member, _kind_of(array))
        builder.store(stored, _address(builder, array, row, step), align=1)


@_gives_nothing
def prefetch(builder: Builder, array: Code, row: Code, ahead: Code) -> None:
    """Ask for a later row to be brought into the cache. It may lie beyond the array's end."""
    address = builder.bitcast(_address(builder, array, builder.add(row, ahead)), cgutils.voidptr_t)
    kind = ir.FunctionType(ir.VoidType(), [address.type, INDEX, INDEX, INDEX])
    function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
    for_reading, into_all_levels, as_data = INDEX(0), INDEX(3), INDEX(1)
    builder.call(function, [address, for_reading, into_all_levels, as_data])


@_gives_nothing
def add_to(builder: Builder, array: Code, row: Code, value: Code) -> None:
    """The same, added to what is there."""
    for step, member in enumerate(_members(builder, value)):
        address = _address(builder, array, row, step)
        summed = _arithmetic(builder, "fadd", builder.load(address, align=1), member)
        builder.store(summed, address, align=1)


@_instruction(lambda array, count: types.UniTuple(_PackType(array.dtype), len(count)))
def packs_at(builder: Builder, array: Code, count: Code, row: Code) -> Code:
    """A `Count` of rows, from one on."""
    addresses = [_address(builder, array, row, step) for step in range(count.type.count)]
    return cgutils.pack_array(builder, [builder.load(address, align=1) for address in addresses])


@_instruction(lambda model, count: types.UniTuple(_PackType(model.dtype), len(count)))
def zeros(builder: Builder, model: Code, count: Code) -> Code:
    """A `Count` of packs, in the precision of a pack or an array."""
    zero = _kind_of(model)(None)
    return cgutils.pack_array(builder, [zero] * count.type.count)


@_gives_first
def plus_multiples(
    builder: Builder, sums: Code, value: Code, factors: Code, start: Code, stride: Code = None
) -> Code:
    """sums[k] + value * factors[start + k * stride], where `factors` is read as a flat array of numbers."""
    results = []
    for step, member in enumerate(_members(builder, sums)):
        offset = builder.mul(start.type(step), stride or start.type(1))
        factor = builder.load(builder.gep(builder.gep(factors, [start]), [offset]))
        product = _arithmetic(builder, "fmul", value, factor)
        results.append(_arithmetic(builder, "fadd", member, product))
    return cgutils.pack_array(builder, results)


@_gives_first
def plus_times(builder: Builder, sums: Code, factor: Code, values: Code) -> Code:
    """sums[k] + factor * values[k], for two tuples of packs."""
    results = []
    for member, value in zip(_members(builder, sums), _members(builder, values)):
        product = _arithmetic(builder, "fmul", value, factor)
        results.append(_arithmetic(builder, "fadd", member, product))
    return cgutils.pack_array(builder, results)


@_gives_number
def inner(builder: Builder, a: Code, b: Code) -> Code:
    """The inner product of two tuples of packs, lane by lane."""
    members = zip(_members(builder, a), _members(builder, b))
    result, *others = (_arithmetic(builder, "fmul", one, other) for one, other in members)
    for product in others:
        result = _arithmetic(builder, "fadd", result, product)
    return result


def _intrinsic(builder: Builder, name: str, value: Code, flags: tuple[str, ...] = ()) -> Code:
    kind = value.type
    full_name = f"llvm.{name}.v{PACK}f{32 if kind.element == _SINGLE else 64}"
    function = cgutils.get_or_insert_function(builder.module, ir.FunctionType(kind, [kind]), full_name)
    return builder.call(function, [value], fastmath=flags)


@_gives_first
def inverse_root(builder: Builder, value: Code) -> Code:
    """1 / sqrt(x), for positive x. In single precision the processor may refine an estimate."""
    flags = _APPROXIMATE if value.type.element == _SINGLE else ()
    one = _converted(builder, _DOUBLE(1), value.type)
    return builder.fdiv(one, _intrinsic(builder, "sqrt", value, flags), flags=flags)


@_gives_first
def rounded(builder: Builder, value: Code) -> Code:
    """The nearest whole number."""
    return _intrinsic(builder, "rint", value)


@_gives_first
def where_positive(builder: Builder, test: Code, a: Code, b: Code) -> Code:
    """a in the lanes where test > 0, and b in the others."""
    kind = test.type
    is_positive = builder.fcmp_ordered(">", test, kind(None))
    return builder.select(is_positive, _converted(builder, a, kind), _converted(builder, b, kind))


@_gives_first
def clipped(builder: Builder, value: Code, low: Code, high: Code) -> Code:
    """The nearest number between two others. What is not a number becomes the lower."""
    for comparison, bound in [(">", low), ("<", high)]:
        limit = _converted(builder, bound, value.type)
        value = builder.select(builder.fcmp_ordered(comparison, value, limit), value, limit)
    return value


def _reduce(builder: Builder, combine: Callable[[Code, Code], Code], value: Code) -> Code:
    """Combine the halves of a pack, until one number is left."""
    width = PACK
    while width > 1:
        width //= 2
        indices = ir.VectorType(INDEX, width)
        low = builder.shuffle_vector(value, value, indices(list(range(width))))
        high = builder.shuffle_vector(value, value, indices(list(range(width, 2 * width))))
        value = combine(low, high)
    return builder.extract_element(value, INDEX(0))


@_gives_number
def sum_of(builder: Builder, value: Code) -> Code:
    return _reduce(builder, builder.fadd, value)


@_gives_number
def max_of(builder: Builder, value: Code) -> Code:
    def larger(a: Code, b: Code) -> Code:
        return builder.select(builder.fcmp_ordered(">", a, b), a, b)

    return _reduce(builder, larger, value)


def _first_pack(a: Any, b: Any) -> Any:
    """The type of an operation's result, or None if it is no business of ours."""
    for kind in (a, b):
        if isinstance(kind, _PackType):
            return kind
    return None


def _define_operator(function: Any, opcode: str) -> None:
    def lower(context: Any, builder: Builder, signature: Any, values: Any) -> Code:
        return _arithmetic(builder, opcode, *plain_arguments(context, builder, signature, values))

    type_callable(function)(lambda _: _first_pack)
    for operands in [(_PackType, _PackType), (_PackType, types.Number), (types.Number, _PackType)]:
        lower_builtin(function, *operands)(lower)


for _name in ("add", "sub", "mul"):
    for _prefix in ("", "i"):
        _define_operator(getattr(operator, _prefix + _name), "f" + _name)
