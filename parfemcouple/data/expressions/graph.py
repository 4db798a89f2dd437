"""Formulas as graphs in which equal subexpressions are one node.

So the cost of evaluating or differentiating a formula follows its number of distinct operations,
however often a definition is used. Nothing here recurses.
"""

from __future__ import annotations

import weakref
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np


def _test(compare: Callable[[Any, Any], Any]) -> Callable[[Any, Any], Any]:
    """A condition is a number, 1 or 0, so that it can take part in arithmetic."""
    return lambda a, b: compare(a, b).astype(np.float64)


OPERATIONS: dict[str, Callable[..., Any]] = {
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": np.divide,
    "**": np.power,
    "%": np.mod,
    "<": _test(np.less),
    "<=": _test(np.less_equal),
    "==": _test(np.equal),
    "!=": _test(np.not_equal),
    "negative": np.negative,
    "where": np.where,
    "min": np.minimum,
    "max": np.maximum,
    "abs": np.abs,
    "sign": np.sign,
    "floor": np.floor,
    "ceil": np.ceil,
    "sqrt": np.sqrt,
    "cbrt": np.cbrt,
    "exp": np.exp,
    "expm1": np.expm1,
    "log": np.log,
    "log1p": np.log1p,
    "log2": np.log2,
    "log10": np.log10,
    "sin": np.sin,
    "cos": np.cos,
    "tan": np.tan,
    "asin": np.arcsin,
    "acos": np.arccos,
    "atan": np.arctan,
    "atan2": np.arctan2,
    "sinh": np.sinh,
    "cosh": np.cosh,
    "tanh": np.tanh,
    "asinh": np.arcsinh,
    "acosh": np.arccosh,
    "atanh": np.arctanh,
}


class Node:
    """A number, a variable, or an operation on other nodes. Make them with the functions below."""

    __slots__ = ("__weakref__", "name", "operands", "value")

    def __init__(self, name: str, operands: tuple[Node, ...], value: float | None) -> None:
        self.name = name  # of the operation or variable
        self.operands = operands
        self.value = value  # None unless it is a number

    def __add__(self, other: Node | float) -> Node:
        return apply("+", self, other)

    def __sub__(self, other: Node | float) -> Node:
        return apply("-", self, other)

    def __mul__(self, other: Node | float) -> Node:
        return apply("*", self, other)

    def __truediv__(self, other: Node | float) -> Node:
        return apply("/", self, other)

    def __pow__(self, other: Node | float) -> Node:
        return apply("**", self, other)

    def __neg__(self) -> Node:
        return apply("negative", self)


_living: weakref.WeakValueDictionary[tuple[Any, ...], Node] = weakref.WeakValueDictionary()


def _shared(name: str, operands: tuple[Node, ...] = (), value: float | None = None) -> Node:
    # A living node keeps its operands alive, so their ids cannot be reused.
    key = (name, *map(id, operands))
    node = Node(name, operands, value)
    return _living.setdefault(key, node)


def number(value: float) -> Node:
    value = float(value)
    return _shared(repr(value), value=value)


def variable(name: str) -> Node:
    return _shared(name)


def apply(name: str, *arguments: Node | float) -> Node:
    """The node for one of OPERATIONS. Constants are folded, under the caller's `numpy.errstate`."""
    operands = tuple(map(_as_node, arguments))
    values = [operand.value for operand in operands]
    if None not in values:
        operation = OPERATIONS[name]
        folded = operation(*map(np.float64, values))
        return number(folded)
    return _simpler(name, operands) or _shared(name, operands)


def _as_node(argument: Node | float) -> Node:
    if isinstance(argument, Node):
        return argument
    return number(argument)


def _simpler(name: str, operands: tuple[Node, ...]) -> Node | None:
    """A cheaper equal of an operation. Mostly this drops the zeros and ones of derivatives."""
    first = operands[0]
    last = operands[-1]
    values = [operand.value for operand in operands]
    match (name, *values):
        case ("+" | "-", _, 0) | ("*" | "/" | "**", _, 1):
            return first
        case ("+", 0, _) | ("*", 1, _):
            return last
        case ("*" | "/", 0, _) | ("*", _, 0):
            return number(0)
        case ("-", 0, _):
            return -last
        case ("**", _, 0):
            return number(1)
        case ("**", _, 0.5):
            return apply("sqrt", first)
        case ("**", _, 2 | 3 | 4):  # NumPy's power is slow on negative bases
            return first ** (last - 1) * first
        case ("where", float(condition), _, _):
            return operands[1] if condition else last
        case ("where", *_) if operands[1] is last:
            return last
    return None


def in_order(roots: Iterable[Node]) -> list[Node]:
    """Every node under `roots` once, operands before the operations that use them."""
    done: dict[Node, None] = {}
    waiting = list(roots)
    while waiting:
        node = waiting[-1]
        missing = [operand for operand in node.operands if operand not in done]
        if missing:
            waiting.extend(missing)
        else:
            done[node] = None
            waiting.pop()
    return list(done)
