"""The chain rule on a graph. A piecewise formula is differentiated piece by piece."""

import math
from collections.abc import Callable

import numpy as np

from .graph import Node, apply, in_order, number

_ONE = number(1)

# f'(a), from a and f = f(a).
_SLOPES: dict[str, Callable[[Node, Node], Node]] = {
    "abs": lambda a, f: apply("sign", a),
    "sqrt": lambda a, f: number(0.5) / f,
    "cbrt": lambda a, f: number(1 / 3) / f**2,
    "exp": lambda a, f: f,
    "expm1": lambda a, f: apply("exp", a),
    "log": lambda a, f: _ONE / a,
    "log1p": lambda a, f: _ONE / (a + 1),
    "log2": lambda a, f: number(1 / math.log(2)) / a,
    "log10": lambda a, f: number(1 / math.log(10)) / a,
    "sin": lambda a, f: apply("cos", a),
    "cos": lambda a, f: -apply("sin", a),
    "tan": lambda a, f: f**2 + 1,
    "asin": lambda a, f: _ONE / (_ONE - a**2) ** 0.5,
    "acos": lambda a, f: -_ONE / (_ONE - a**2) ** 0.5,
    "atan": lambda a, f: _ONE / (a**2 + 1),
    "sinh": lambda a, f: apply("cosh", a),
    "cosh": lambda a, f: apply("sinh", a),
    "tanh": lambda a, f: _ONE - f**2,
    "asinh": lambda a, f: _ONE / (a**2 + 1) ** 0.5,
    "acosh": lambda a, f: _ONE / (a**2 - 1) ** 0.5,
    "atanh": lambda a, f: _ONE / (_ONE - a**2),
}

# The derivative of f = f(a, b, ...), from f, the operands and their derivatives.
_RULES: dict[str, Callable[..., Node]] = {
    "+": lambda f, a, b, da, db: da + db,
    "-": lambda f, a, b, da, db: da - db,
    "*": lambda f, a, b, da, db: da * b + a * db,
    "/": lambda f, a, b, da, db: (da - f * db) / b,
    "**": lambda f, a, b, da, db: b * a ** (b - 1) * da + f * apply("log", a) * db,
    "%": lambda f, a, b, da, db: da - apply("floor", a / b) * db,
    "negative": lambda f, a, da: -da,
    "atan2": lambda f, a, b, da, db: (b * da - a * db) / (a**2 + b**2),
    "min": lambda f, a, b, da, db: apply("where", apply("<=", a, b), da, db),
    "max": lambda f, a, b, da, db: apply("where", apply("<=", b, a), da, db),
    "where": lambda f, c, a, b, dc, da, db: apply("where", c, da, db),
}

_STEPS = {"<", "<=", "==", "!=", "sign", "floor", "ceil"}


def differentiate(root: Node, name: str) -> Node:
    """The derivative of `root` by the variable `name`. It has at most ten times as many nodes."""
    derivatives: dict[Node, Node] = {}
    with np.errstate(all="ignore"):
        for node in in_order([root]):
            inner = [derivatives[operand] for operand in node.operands]
            derivatives[node] = _chain(node, inner) if inner else number(node.name == name)
    return derivatives[root]


def _chain(node: Node, inner: list[Node]) -> Node:
    if node.name in _STEPS or all(derivative.value == 0 for derivative in inner):
        return number(0)
    if node.name in _SLOPES:
        return _SLOPES[node.name](node.operands[0], node) * inner[0]
    return _RULES[node.name](node, *node.operands, *inner)
