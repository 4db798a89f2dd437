"""The chain rule on a graph. A piecewise formula is differentiated piece by piece."""

import math

import numpy as np

from .graph import Node, apply, in_order, number

_ZERO = number(0)
_ONE = number(1)

# Constant piece by piece.
_STEPS = {"<", "<=", "==", "!=", "sign", "floor", "ceil"}


def differentiate(root: Node, name: str) -> Node:
    """The derivative of `root` by the variable `name`. It has at most ten times as many nodes."""
    derivatives: dict[Node, Node] = {}
    with np.errstate(all="ignore"):
        for node in in_order([root]):
            inner = [derivatives[operand] for operand in node.operands]
            if inner:
                derivatives[node] = _chain(node, inner)
            elif node.name == name:
                derivatives[node] = _ONE
            else:
                derivatives[node] = _ZERO
    return derivatives[root]


def _chain(node: Node, inner: list[Node]) -> Node:
    """The derivative of an operation, from the `inner` derivatives of its operands."""
    is_constant = all(derivative.value == 0 for derivative in inner)
    if is_constant or node.name in _STEPS:
        return _ZERO
    if node.name == "negative":
        return -inner[0]
    if node.name == "where":
        condition = node.operands[0]
        return apply("where", condition, *inner[1:])
    if len(inner) == 1:
        return _slope(node) * inner[0]
    return _of_two_operands(node, *inner)


def _slope(f: Node) -> Node:
    """f'(a) for a function f of one operand a."""
    [a] = f.operands
    match f.name:
        case "abs":
            return apply("sign", a)
        case "sqrt":
            return number(0.5) / f
        case "cbrt":
            return number(1 / 3) / f**2
        case "exp":
            return f
        case "expm1":
            return apply("exp", a)
        case "log":
            return _ONE / a
        case "log1p":
            return _ONE / (a + 1)
        case "log2":
            return number(1 / math.log(2)) / a
        case "log10":
            return number(1 / math.log(10)) / a
        case "sin":
            return apply("cos", a)
        case "cos":
            return -apply("sin", a)
        case "tan":
            return f**2 + 1
        case "asin":
            return _ONE / (_ONE - a**2) ** 0.5
        case "acos":
            return -_ONE / (_ONE - a**2) ** 0.5
        case "atan":
            return _ONE / (a**2 + 1)
        case "sinh":
            return apply("cosh", a)
        case "cosh":
            return apply("sinh", a)
        case "tanh":
            return _ONE - f**2
        case "asinh":
            return _ONE / (a**2 + 1) ** 0.5
        case "acosh":
            return _ONE / (a**2 - 1) ** 0.5
        case "atanh":
            return _ONE / (_ONE - a**2)
    raise KeyError(f.name)


def _of_two_operands(f: Node, da: Node, db: Node) -> Node:
    """The derivative of f(a, b), from the derivatives of a and b."""
    a, b = f.operands
    match f.name:
        case "+":
            return da + db
        case "-":
            return da - db
        case "*":
            return da * b + a * db
        case "/":
            return (da - f * db) / b
        case "**":
            through_base = b * a ** (b - 1) * da
            through_exponent = f * apply("log", a) * db
            return through_base + through_exponent
        case "%":
            quotient = apply("floor", a / b)
            return da - quotient * db
        case "atan2":
            squared_radius = a**2 + b**2
            return (b * da - a * db) / squared_radius
        case "min":
            takes_a = apply("<=", a, b)
            return apply("where", takes_a, da, db)
        case "max":
            takes_a = apply("<=", b, a)
            return apply("where", takes_a, da, db)
    raise KeyError(f.name)
