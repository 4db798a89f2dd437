"""The numba types behind `lanes.py`, their arithmetic, and the way to give them more functions."""

import functools
import operator
from collections.abc import Callable
from typing import Any, TypeAlias

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typing import templates
from numba.extending import (
    infer_getattr,
    lower_builtin,
    lower_getattr_generic,
    models,
    register_model,
    type_callable,
)

Code: TypeAlias = Any  # an LLVM value
Builder: TypeAlias = ir.IRBuilder

WIDTH = 8

DOUBLE = ir.DoubleType()
INDEX = ir.IntType(32)
DOUBLES = ir.VectorType(DOUBLE, WIDTH)
INDICES = ir.VectorType(INDEX, WIDTH)
TRIPLE = ir.ArrayType(DOUBLES, 3)

_FUSED = ("contract",)
_OPCODES = {
    "add": "fadd",
    "sub": "fsub",
    "mul": "fmul",
    "truediv": "fdiv",
}
# Three integrals travel as the components of a vector too.
_AXES = {
    "x": 0,
    "y": 1,
    "z": 2,
    "single": 0,
    "double": 1,
    "adjoint": 2,
}


def primitive_type(name: str, representation: Any) -> Any:
    """A new numba type whose values are single LLVM values."""
    kind = type(name, (types.Type,), {})
    model = functools.partial(models.PrimitiveModel, be_type=representation)
    register_model(kind)(model)
    return kind(name)


LANES = primitive_type("Lanes", DOUBLES)
VECTORS = primitive_type("Vectors", TRIPLE)


def instruction(result: Any) -> Callable[[Any], Callable[..., Any]]:
    """Make a function for kernels out of one that emits its code, given a builder and LLVM values.

    `result` is its type, or a dictionary from the first argument's type to that. Integers arrive
    as 64-bit values, and arrays as the address of their first entry.
    """

    def typer(a: Any, b: Any = None, c: Any = None, d: Any = None) -> Any:
        if isinstance(result, dict):
            return result[a]
        return result

    def register(emit: Any) -> Any:
        def lower(context: Any, builder: Builder, signature: Any, values: Any) -> Code:
            arguments = plain_arguments(context, builder, signature, values)
            emitted = emit(builder, *arguments)
            return emitted or context.get_dummy_value()

        any_arguments = types.VarArg(types.Any)
        type_callable(emit)(lambda _: typer)
        lower_builtin(emit, any_arguments)(lower)
        return emit

    return register


def plain_arguments(context: Any, builder: Builder, signature: Any, values: Any) -> list[Code]:
    arguments = []
    for value, kind in zip(values, signature.args):
        if isinstance(kind, types.Array):
            structure = context.make_array(kind)
            value = structure(context, builder, value).data
        elif isinstance(kind, types.Integer):
            value = context.cast(builder, value, kind, types.int64)
        arguments.append(value)
    return arguments


def as_lanes(builder: Builder, value: Code) -> Code:
    """Lanes as they are, or a number in every lane."""
    if value.type == DOUBLES:
        return value
    if value.type != DOUBLE:
        value = builder.sitofp(value, DOUBLE)
    zeros = DOUBLES(None)
    first = builder.insert_element(zeros, value, INDEX(0))
    return builder.shuffle_vector(first, zeros, INDICES(None))


def parts_of(builder: Builder, value: Code) -> list[Code]:
    """The three entries of vectors, of a tuple or at an address. Anything else stands for all three."""
    if isinstance(value.type, ir.ArrayType):
        return cgutils.unpack_tuple(builder, value)
    if not isinstance(value.type, ir.PointerType):
        return [value] * 3
    parts = []
    for axis in range(3):
        address = builder.gep(value, [INDEX(axis)])
        parts.append(builder.load(address))
    return parts


def arithmetic(builder: Builder, opcode: str, a: Code, b: Code) -> Code:
    """One operation on lanes or numbers, which may be fused with its neighbour."""
    emit = getattr(builder, opcode)
    left = as_lanes(builder, a)
    right = as_lanes(builder, b)
    return emit(left, right, flags=_FUSED)


def by_component(builder: Builder, opcode: str, a: Code, b: Code) -> list[Code]:
    operate = functools.partial(arithmetic, builder, opcode)
    left = parts_of(builder, a)
    right = parts_of(builder, b)
    return list(map(operate, left, right))


def _widest(a: Any, b: Any = None) -> Any:
    """The type of an operation's result, or None if it is no business of ours."""
    for kind in (VECTORS, LANES):
        if kind in (a, b):
            return kind
    return None


def _define_operator(function: Any, opcode: str, operands: int) -> None:
    """With one operand, the other is zero."""

    def lower(context: Any, builder: Builder, signature: Any, values: Any) -> Code:
        arguments = plain_arguments(context, builder, signature, values)
        if operands == 1:
            arguments.insert(0, DOUBLE(0))
        if signature.return_type == LANES:
            return arithmetic(builder, opcode, *arguments)
        parts = by_component(builder, opcode, *arguments)
        return cgutils.pack_array(builder, parts)

    type_callable(function)(lambda _: _widest)
    own_kinds = [type(LANES), type(VECTORS)]
    for own in own_kinds:
        if operands == 1:
            lower_builtin(function, own)(lower)
            continue
        lower_builtin(function, types.Number, own)(lower)
        for other in [*own_kinds, types.Number]:
            lower_builtin(function, own, other)(lower)


def define_attributes(owner: Any, kinds: dict[str, Any], emit: Callable[..., Code]) -> None:
    """Give a type attributes of these types. `emit(context, builder, value, name)` reads one."""

    @infer_getattr
    class Attributes(templates.AttributeTemplate):
        key = owner

        def generic_resolve(self, _: Any, name: str) -> Any:
            return kinds.get(name)

    @lower_getattr_generic(type(owner))
    def lower(context: Any, builder: Builder, _: Any, value: Code, name: str) -> Code:
        return emit(context, builder, value, name)


def _component(_: Any, builder: Builder, value: Code, name: str) -> Code:
    return builder.extract_value(value, _AXES[name])


define_attributes(VECTORS, dict.fromkeys(_AXES, LANES), _component)
_define_operator(operator.neg, "fsub", operands=1)
for _name, _opcode in _OPCODES.items():
    for _prefix in ("", "i"):
        _function = getattr(operator, _prefix + _name)
        _define_operator(_function, _opcode, operands=2)
