"""The formulas that stand for a problem's data."""

from __future__ import annotations

import copy
import keyword
import unicodedata
from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from ...base.arrays import Floats
from ...base.errors import InputError
from .derivatives import differentiate
from .evaluation import evaluate
from .graph import Node, in_order
from .parsing import COORDINATES, FUNCTIONS, NORMALS, VARIABLES, Refusal, parse

QUOTED_CHARACTERS = 80  # of a formula in a message
MAX_DEFINITIONS = 1_000

_COORDINATE = "is a coordinate, and no position is given here"
_NORMAL = "is part of the outward normal, which only phi0 may use"
_MEANINGS = {
    "x": _COORDINATE,
    "y": _COORDINATE,
    "z": "does not exist in two dimensions",
    "nx": _NORMAL,
    "ny": _NORMAL,
    "nz": f"{_NORMAL}, in three dimensions",
    "t": "is |grad u|, which only a law such as A = { g = ... } has",
}
_RESERVED = {*VARIABLES, *FUNCTIONS, "pi"}


class Expression:
    """A formula in the position x, y, z, the outward normal nx, ny, nz and t = |grad u|.

    `definitions` holds the names that it may use besides, and `where` starts its error messages.
    A value outside a function's domain comes back as NaN or inf, without a warning.
    """

    names: frozenset[str]  # the variables that it depends on
    constant: float | None  # its value, if it depends on none

    def __init__(
        self, text: str | float, definitions: Mapping[str, Expression] | None = None, where: str = ""
    ) -> None:
        self.text = str(text)
        self.where = where
        graphs = {}
        for name, known in (definitions or {}).items():
            graphs[name] = known._root
        try:
            root = parse(self.text, graphs)
        except Refusal as refusal:
            raise self._error(str(refusal)) from None
        self._adopt(root)

    def __call__(
        self, x: Floats | None = None, *, normal: Floats | None = None, t: Floats | None = None
    ) -> Floats:
        """The values (k,) at points (k, d), with normals (k, d) and t (k,) where it needs them."""
        return evaluate_all([self], x, normal=normal, t=t)[0]

    def derivative(self, name: str) -> Expression:
        """The partial derivative by a variable. At a kink or a jump it is that of one of the pieces."""
        result = copy.copy(self)
        result.text = f"d/d{name} ({self.text})"
        result._adopt(differentiate(self._root, name))
        return result

    def require(self, available: Iterable[str]) -> None:
        """Raise InputError if it depends on a variable that is not available."""
        if missing := self.names.difference(available):
            name = min(missing)
            raise self._error(f"{name} {_MEANINGS[name]}")

    def __str__(self) -> str:
        return self.text

    def __repr__(self) -> str:
        return f"Expression({self.text!r})"

    def _adopt(self, root: Node) -> None:
        self._root = root
        self.constant = root.value
        used = frozenset(node.name for node in in_order([root]))
        self.names = used.intersection(VARIABLES)

    def _error(self, cause: str) -> InputError:
        start = self.text[:QUOTED_CHARACTERS]
        shown = "".join(letter if letter.isprintable() else " " for letter in start)
        if start != self.text:
            shown += "..."
        message = f'in "{shown}", {cause}'
        if not cause.endswith("?"):
            message += "."
        if self.where:
            message = f"{self.where}: {message}"
        return InputError(message)


def evaluate_all(
    expressions: Sequence[Expression],
    x: Floats | None = None,
    *,
    normal: Floats | None = None,
    t: Floats | None = None,
) -> list[Floats]:
    """Call several expressions on the same points, and compute what they have in common once."""
    variables: dict[str, Floats] = {}
    if x is not None:
        columns = np.asarray(x, dtype=float).T
        variables.update(zip(COORDINATES, columns))
    if normal is not None:
        columns = np.asarray(normal, dtype=float).T
        variables.update(zip(NORMALS, columns))
    if t is not None:
        variables["t"] = np.asarray(t, dtype=float)
    shapes = {column.shape for column in variables.values()}
    if [len(shape) for shape in shapes] != [1]:
        raise InputError("an expression takes points (k, d), normals (k, d) or t (k,), all with the same k.")
    for expression in expressions:
        expression.require(variables)
    [count] = shapes.pop()
    roots = tuple(expression._root for expression in expressions)
    return evaluate(roots, variables, count)


def define(texts: Mapping[str, str | float], where: str = "definitions") -> dict[str, Expression]:
    """Parse definitions in order, so that each may use the earlier ones."""
    if len(texts) > MAX_DEFINITIONS:
        raise InputError(f"{where}: there are more than {MAX_DEFINITIONS:,}. Merge some.")
    definitions: dict[str, Expression] = {}
    for given, text in texts.items():
        name = unicodedata.normalize("NFKC", given)  # as Python's parser reads it
        if not name.isidentifier():
            raise InputError(
                f"{where}: {given!r} is no name. Start with a letter; go on with letters, digits, _."
            )
        if keyword.iskeyword(name) or name in _RESERVED or name in definitions:
            raise InputError(
                f'{where}: "{given}" has a meaning already. Choose another name, such as {given}_.'
            )
        definitions[name] = Expression(text, definitions, f"{where}.{given}")
    return definitions
