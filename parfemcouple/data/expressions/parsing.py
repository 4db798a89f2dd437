"""Text to graph. Python parses the text; only the syntax listed here gets a meaning, and none is run."""

import ast
import difflib
import functools
import math
import warnings
from collections.abc import Callable, Iterable, Mapping
from typing import NamedTuple

import numpy as np

from .graph import OPERATIONS, Node, apply, in_order, number, variable

# Far above hand-written formulas, and low enough for a refusal within a second.
MAX_CHARACTERS = 10_000
MAX_DEPTH = 250  # each term of a plain sum adds a level
MAX_OPERATIONS = 10_000  # distinct ones, with those of the definitions used

VARIABLES = ("x", "y", "z", "nx", "ny", "nz", "t")
CONSTANTS = {"pi": math.pi, "e": math.e}


class Refusal(Exception):
    """Why a text is no expression. `Expression` adds the place."""


class _Function(NamedTuple):
    build: Callable[..., Node]
    arguments: int
    or_more: bool = False


def _chained(name: str, *operands: Node) -> Node:
    return functools.reduce(functools.partial(apply, name), operands)


def _hypot(*operands: Node) -> Node:
    return _chained("+", *(operand**2 for operand in operands)) ** 0.5


FUNCTIONS = {
    name: _Function(functools.partial(apply, name), {"where": 3, "atan2": 2}.get(name, 1))
    for name in OPERATIONS
    if name.isidentifier() and name != "negative"
}
FUNCTIONS |= {name: _Function(functools.partial(_chained, name), 2, True) for name in ("min", "max")}
FUNCTIONS |= {"hypot": _Function(_hypot, 2, True)}
FUNCTIONS |= {"pow": _Function(functools.partial(apply, "**"), 2)}
FUNCTIONS |= {"mod": _Function(functools.partial(apply, "%"), 2)}
FUNCTIONS |= {"minimum": FUNCTIONS["min"], "maximum": FUNCTIONS["max"], "ln": FUNCTIONS["log"]}
FUNCTIONS |= {
    f"arc{name}": FUNCTIONS[f"a{name}"] for name in ("sin", "cos", "tan", "tan2", "sinh", "cosh", "tanh")
}

_ARITHMETIC = {ast.Add: "+", ast.Sub: "-", ast.Mult: "*", ast.Div: "/", ast.Pow: "**", ast.Mod: "%"}
_LOGIC = {ast.And: "min", ast.BitAnd: "min", ast.Or: "max", ast.BitOr: "max"}
_COMPARISONS: dict[type, Callable[[Node, Node], Node]] = {
    ast.Lt: lambda a, b: apply("<", a, b),
    ast.LtE: lambda a, b: apply("<=", a, b),
    ast.Gt: lambda a, b: apply("<", b, a),
    ast.GtE: lambda a, b: apply("<=", b, a),
    ast.Eq: lambda a, b: apply("==", a, b),
    ast.NotEq: lambda a, b: apply("!=", a, b),
}
_TOO_DEEP = f"it has more than {MAX_DEPTH} levels of operations. Split it with [definitions]"
_TOO_LARGE = "it holds a number that is too large; the limit is 1.8e308"


def parse(text: str, definitions: Mapping[str, Node]) -> Node:
    """The graph of `text`, in which names may stand for the graphs in `definitions`."""
    try:
        with np.errstate(all="ignore", over="raise"):
            root = _Builder(definitions).build(_syntax_tree(text), 0)
    except (FloatingPointError, OverflowError):
        raise Refusal(_TOO_LARGE) from None
    except RecursionError:
        raise Refusal(_TOO_DEEP) from None
    if root.value is not None and not math.isfinite(root.value):
        raise Refusal(f"its value is {root.value}, and it must be a finite number")
    if sum(bool(node.operands) for node in in_order([root])) > MAX_OPERATIONS:
        raise Refusal(f"with its definitions it has more than {MAX_OPERATIONS:,} operations. Simplify it")
    return root


def _syntax_tree(text: str) -> ast.expr:
    if len(text) > MAX_CHARACTERS:
        raise Refusal(f"it has more than {MAX_CHARACTERS:,} characters. Split it with [definitions]")
    line = " ".join(word for row in text.splitlines() for word in row.partition("#")[0].split())
    if not line:
        raise Refusal("it is empty. Write a number or a formula")
    if "^" in line:
        raise Refusal("^ is not a power. Write ** instead, as in x**2")
    try:
        with warnings.catch_warnings(action="ignore"):
            return ast.parse(line, mode="eval").body
    except SyntaxError as error:
        column = f" at character {error.offset}" if error.offset else ""
        raise Refusal(f"{error.msg}{column}. Check the brackets, and write products with *") from None
    except ValueError:
        raise Refusal("it holds characters that are not text") from None
    except MemoryError:  # how Python's parser reports a full stack
        raise Refusal(_TOO_DEEP) from None


class _Builder:
    def __init__(self, definitions: Mapping[str, Node]) -> None:
        self.definitions = definitions

    def build(self, tree: ast.expr, depth: int) -> Node:
        if depth > MAX_DEPTH:
            raise Refusal(_TOO_DEEP)
        build = functools.partial(self.build, depth=depth + 1)
        match tree:
            case ast.Constant(int(value) | float(value)) if not isinstance(value, bool):
                if math.isinf(value):
                    raise Refusal(_TOO_LARGE)
                return number(value)
            case ast.Name(name):
                return self.look_up(name)
            case ast.UnaryOp(ast.UAdd(), operand):
                return build(operand)
            case ast.UnaryOp(ast.USub(), operand):
                return -build(operand)
            case ast.UnaryOp(ast.Not(), operand):
                return apply("==", build(operand), 0)
            case ast.BinOp(left, operator, right) if type(operator) in _ARITHMETIC:
                return apply(_ARITHMETIC[type(operator)], build(left), build(right))
            case ast.BinOp(left, ast.BitAnd() | ast.BitOr() as operator, right):
                if not (_is_condition(left) and _is_condition(right)):
                    raise Refusal("& and | bind more tightly than comparisons. Write (x > 0) & (y > 0)")
                return apply(_LOGIC[type(operator)], build(left), build(right))
            case ast.BoolOp(logic, values):
                return _chained(_LOGIC[type(logic)], *(apply("!=", build(value), 0) for value in values))
            case ast.Compare(left, tests, others) if all(type(test) in _COMPARISONS for test in tests):
                sides = list(map(build, [left, *others]))
                pairs = zip(tests, sides, sides[1:])
                return _chained("min", *(_COMPARISONS[type(test)](a, b) for test, a, b in pairs))
            case ast.IfExp(condition, then, otherwise):
                return apply("where", build(condition), build(then), build(otherwise))
            case ast.Call(ast.Name(name), arguments, []):
                return self.function(name, len(arguments))(*map(build, arguments))
        raise Refusal(_why_not(tree))

    def look_up(self, name: str) -> Node:
        if name in self.definitions:
            return self.definitions[name]
        if name in VARIABLES:
            return variable(name)
        if name in CONSTANTS:
            return number(CONSTANTS[name])
        if name in FUNCTIONS:
            raise Refusal(f"{name} is a function. Write {name}(...)")
        advice = _nearest(name, [*self.definitions, *VARIABLES, *CONSTANTS])
        advice = advice or "Define it in [definitions], above its first use"
        raise Refusal(f'the name "{name}" is unknown. {advice}')

    def function(self, name: str, given: int) -> Callable[..., Node]:
        if name in self.definitions or name in VARIABLES or name in CONSTANTS:
            raise Refusal(f"{name} is not a function. For a product write {name}*(...)")
        if name not in FUNCTIONS:
            advice = _nearest(name, FUNCTIONS) or f"There are {', '.join(sorted(FUNCTIONS))}"
            raise Refusal(f'the function "{name}" is unknown. {advice}')
        build, wanted, or_more = FUNCTIONS[name]
        if given < wanted or (given > wanted and not or_more):
            count = f"{wanted}{' or more' * or_more} argument{'s' * (wanted > 1)}"
            raise Refusal(f"{name} takes {count}, not {given}")
        return build


def _is_condition(tree: ast.expr) -> bool:
    return isinstance(tree, ast.Compare) or type(getattr(tree, "op", None)) in (*_LOGIC, ast.Not)


def _nearest(name: str, known: Iterable[str]) -> str:
    spellings = {word.lower(): word for word in known}
    close = difflib.get_close_matches(name.lower(), spellings, n=1, cutoff=0.7)
    return f'Did you mean "{spellings[close[0]]}"?' if close else ""


def _why_not(tree: ast.expr) -> str:
    match tree:
        case ast.Attribute(ast.Name(module), name) | ast.Call(ast.Attribute(ast.Name(module), name)):
            return f'"{module}.{name}" is not allowed. Write functions without a module, as in sin(pi*x)'
        case ast.Tuple():
            return "a comma belongs between a function's arguments. Write decimals with a point, as in 0.5"
        case ast.Subscript():
            return "indexing is not allowed. The coordinates are x, y and z"
    return "only numbers, names, + - * / ** %, comparisons, and, or, not, and calls of functions are allowed"
