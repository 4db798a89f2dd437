"""Text to graph. Python parses the text; only the syntax listed here gets a meaning, and none is run."""

import ast
import difflib
import math
import warnings
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from typing import NamedTuple

import numpy as np

from .graph import OPERATIONS, Node, apply, in_order, number, variable

# Far above hand-written formulas, and low enough for a refusal within a second.
MAX_CHARACTERS = 10_000
MAX_DEPTH = 250  # each term of a plain sum adds a level
MAX_OPERATIONS = 10_000  # distinct ones, with those of the definitions used

COORDINATES = ("x", "y", "z")
NORMALS = ("nx", "ny", "nz")
VARIABLES = (*COORDINATES, *NORMALS, "t")
CONSTANTS = {"pi": math.pi, "e": math.e}


class Refusal(Exception):
    """Why a text is no expression. `Expression` adds the place."""


class _Function(NamedTuple):
    build: Callable[..., Node]
    arguments: int
    or_more: bool = False


def _chained(name: str, *operands: Node) -> Node:
    """An operation of two operands, applied from the left to any number of them."""
    result, *others = operands
    for operand in others:
        result = apply(name, result, operand)
    return result


def _hypot(*operands: Node) -> Node:
    squares = [operand**2 for operand in operands]
    return _chained("+", *squares) ** 0.5


_OTHER_NAMES = {
    "minimum": "min",
    "maximum": "max",
    "ln": "log",
    "arcsin": "asin",
    "arccos": "acos",
    "arctan": "atan",
    "arctan2": "atan2",
    "arcsinh": "asinh",
    "arccosh": "acosh",
    "arctanh": "atanh",
}


def _functions() -> dict[str, _Function]:
    """What a formula may call, by name."""
    functions = {
        "where": _Function(partial(apply, "where"), 3),
        "atan2": _Function(partial(apply, "atan2"), 2),
        "pow": _Function(partial(apply, "**"), 2),
        "mod": _Function(partial(apply, "%"), 2),
        "min": _Function(partial(_chained, "min"), 2, or_more=True),
        "max": _Function(partial(_chained, "max"), 2, or_more=True),
        "hypot": _Function(_hypot, 2, or_more=True),
    }
    for name in OPERATIONS:
        if name.isidentifier() and name != "negative":
            of_one_argument = _Function(partial(apply, name), 1)
            functions.setdefault(name, of_one_argument)
    for other_name, name in _OTHER_NAMES.items():
        functions[other_name] = functions[name]
    return functions


FUNCTIONS = _functions()

_ARITHMETIC = {ast.Add: "+", ast.Sub: "-", ast.Mult: "*", ast.Div: "/", ast.Pow: "**", ast.Mod: "%"}
_LOGIC = {ast.And: "min", ast.BitAnd: "min", ast.Or: "max", ast.BitOr: "max"}
_COMPARISONS = {ast.Lt: "<", ast.LtE: "<=", ast.Eq: "==", ast.NotEq: "!="}
_MIRRORED_COMPARISONS = {ast.Gt: "<", ast.GtE: "<="}  # with their sides swapped
_NOT_ALLOWED = (
    "only numbers, names, + - * / ** %, comparisons, and, or, not, and calls of functions are allowed"
)
_TOO_DEEP = f"it has more than {MAX_DEPTH} levels of operations. Split it with [definitions]"
_TOO_LARGE = "it holds a number that is too large; the limit is 1.8e308"


def parse(text: str, definitions: Mapping[str, Node]) -> Node:
    """The graph of `text`, in which names may stand for the graphs in `definitions`."""
    try:
        with np.errstate(all="ignore", over="raise"):
            tree = _syntax_tree(text)
            root = _Builder(definitions).build(tree, depth=0)
    except (FloatingPointError, OverflowError):
        raise Refusal(_TOO_LARGE) from None
    except RecursionError:
        raise Refusal(_TOO_DEEP) from None
    if root.value is not None and not math.isfinite(root.value):
        raise Refusal(f"its value is {root.value}, and it must be a finite number")
    operations = [node for node in in_order([root]) if node.operands]
    if len(operations) > MAX_OPERATIONS:
        raise Refusal(f"with its definitions it has more than {MAX_OPERATIONS:,} operations. Simplify it")
    return root


def _syntax_tree(text: str) -> ast.expr:
    if len(text) > MAX_CHARACTERS:
        raise Refusal(f"it has more than {MAX_CHARACTERS:,} characters. Split it with [definitions]")
    words = []
    for row in text.splitlines():
        formula, _, _comment = row.partition("#")
        words += formula.split()
    line = " ".join(words)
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
        build = partial(self.build, depth=depth + 1)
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
                operation = _ARITHMETIC[type(operator)]
                return apply(operation, build(left), build(right))
            case ast.BinOp(left, operator, right) if type(operator) in _LOGIC:
                if not (_is_condition(left) and _is_condition(right)):
                    raise Refusal("& and | bind more tightly than comparisons. Write (x > 0) & (y > 0)")
                operation = _LOGIC[type(operator)]
                return apply(operation, build(left), build(right))
            case ast.BoolOp(logic, values):
                operation = _LOGIC[type(logic)]
                conditions = [apply("!=", build(value), 0) for value in values]
                return _chained(operation, *conditions)
            case ast.Compare(left, tests, others):
                sides = list(map(build, [left, *others]))
                conditions = list(map(_compare, tests, sides, sides[1:]))
                return _chained("min", *conditions)
            case ast.IfExp(condition, then, otherwise):
                operands = map(build, (condition, then, otherwise))
                return apply("where", *operands)
            case ast.Call(ast.Name(name), arguments, []):
                function = self.function(name, len(arguments))
                return function(*map(build, arguments))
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
        known = [*self.definitions, *VARIABLES, *CONSTANTS]
        advice = _nearest(name, known) or "Define it in [definitions], above its first use"
        raise Refusal(f'the name "{name}" is unknown. {advice}')

    def function(self, name: str, given: int) -> Callable[..., Node]:
        if name in self.definitions or name in VARIABLES or name in CONSTANTS:
            raise Refusal(f"{name} is not a function. For a product write {name}*(...)")
        if name not in FUNCTIONS:
            listed = ", ".join(sorted(FUNCTIONS))
            advice = _nearest(name, FUNCTIONS) or f"There are {listed}"
            raise Refusal(f'the function "{name}" is unknown. {advice}')
        build, wanted, or_more = FUNCTIONS[name]
        if given == wanted or (given > wanted and or_more):
            return build
        count = f"{wanted} or more" if or_more else wanted
        noun = "argument" if wanted == 1 else "arguments"
        raise Refusal(f"{name} takes {count} {noun}, not {given}")


def _compare(test: ast.cmpop, left: Node, right: Node) -> Node:
    kind = type(test)
    if kind in _COMPARISONS:
        return apply(_COMPARISONS[kind], left, right)
    if kind in _MIRRORED_COMPARISONS:
        return apply(_MIRRORED_COMPARISONS[kind], right, left)
    raise Refusal(_NOT_ALLOWED)


def _is_condition(tree: ast.expr) -> bool:
    if isinstance(tree, ast.Compare):
        return True
    operator = type(getattr(tree, "op", None))
    return operator is ast.Not or operator in _LOGIC


def _nearest(name: str, known: Iterable[str]) -> str:
    spellings = {word.lower(): word for word in known}
    close = difflib.get_close_matches(name.lower(), spellings, n=1, cutoff=0.7)
    if not close:
        return ""
    spelling = spellings[close[0]]
    return f'Did you mean "{spelling}"?'


def _why_not(tree: ast.expr) -> str:
    if isinstance(tree, ast.Call) and isinstance(tree.func, ast.Attribute):
        tree = tree.func
    match tree:
        case ast.Attribute(ast.Name(module), name):
            return f'"{module}.{name}" is not allowed. Write functions without a module, as in sin(pi*x)'
        case ast.Tuple():
            return "a comma belongs between a function's arguments. Write decimals with a point, as in 0.5"
        case ast.Subscript():
            return "indexing is not allowed. The coordinates are x, y and z"
    return _NOT_ALLOWED
