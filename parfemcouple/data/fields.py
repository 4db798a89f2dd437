"""Users' data, whether a number, a formula or a function, as checked functions of position."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..base.arrays import Floats, Ints
from ..base.checks import is_number
from ..base.errors import InputError
from ..elements.quadrature import Rule
from ..mesh.surface import Boundary
from .expressions import Expression
from .functions import arguments_of, call, checked
from .regions import ByRegion


class Sample(NamedTuple):
    """Points at which data are wanted."""

    x: Floats  # (k, d)
    normal: Floats | None = None  # (k, d), on the boundary
    size: Floats | None = None  # (k,) the width of the cell around each point


def formula(name: str, value: Any) -> Any:
    """Text becomes an Expression, and an Expression without variables a number."""
    if isinstance(value, np.ndarray) and not value.ndim:
        value = value.item()
    if isinstance(value, str):
        value = Expression(value, where=name)
    if isinstance(value, Expression) and value.constant is not None:
        return value.constant
    return value


class Field:
    """A scalar or an array at each point.

    `constant` holds the value if it does not vary. A `pure` field is made of numbers and formulas,
    and so cannot change between two calls, as a user's function can.
    """

    def __init__(self, name: str, value: Any, shape: tuple[int, ...] = ()) -> None:
        self.name = name
        self.shape = shape
        self.constant: Any = None
        self.pure = True
        self._value = formula(name, value)
        if isinstance(self._value, Expression):
            self.name = f'{name} = "{self._value}"'
        elif callable(self._value):
            self.pure = False
        elif shape and isinstance(self._value, Sequence | np.ndarray):
            self._take_entries(value)
        else:
            self.constant = self._number()

    @property
    def given(self) -> Any:
        """The number, formula, function or list of entries that it was made from."""
        return self._value

    def _take_entries(self, given: Any) -> None:
        count, *rest = self.shape
        if len(given) != count:
            raise InputError(f"{self.name} needs {count} entries on this mesh, not {len(given)}.")
        entries = [Field(self.name, entry, tuple(rest)) for entry in given]
        constants = [entry.constant for entry in entries]
        if all(constant is not None for constant in constants):
            self.constant = np.array(constants)
        self.pure = all(entry.pure for entry in entries)
        self._value = entries

    def _number(self) -> Any:
        if self.shape:
            raise InputError(f"{self.name} needs a list of {self.shape[0]} entries, not {self._value!r}.")
        if not is_number(self._value):
            raise InputError(
                f"{self.name} must be a finite number, a formula or a function, not {self._value!r}."
            )
        return np.array(self._value, dtype=float)

    def __call__(self, sample: Sample) -> Floats:
        """(k, *shape), not to be written to."""
        values = self._evaluate(sample)
        return checked(self.name, values, self.shape, sample.x)

    def _evaluate(self, sample: Sample) -> Floats:
        if self.constant is not None:
            return self.constant
        value = self._value
        x = sample.x
        normal = sample.normal
        if isinstance(value, list):
            entries = [entry(sample) for entry in value]
            return np.stack(entries, axis=1)
        if isinstance(value, Expression):
            return call(self.name, value, x, normal=normal)
        if normal is not None and arguments_of(value) == 2:
            return call(self.name, value, x, normal)
        return call(self.name, value, x)


class Derived(Field):
    """A scalar that the package computes from other data."""

    def __init__(self, name: str, function: Callable[[Sample], Floats]) -> None:
        super().__init__(name, function)

    def _evaluate(self, sample: Sample) -> Floats:
        return self._value(sample)


class Spread(Field):
    """A uniform density whose integral over its cells is `constant`, whatever their measure comes to."""


class ByLabel(list[Field | None]):
    """Data that are already spread over the labels of a mesh. None stands for zero."""


def snapshot(data: Any) -> Any:
    """A copy of nested dictionaries, lists and arrays, which the caller may go on to change."""
    if isinstance(data, Mapping):
        return {key: snapshot(value) for key, value in data.items()}
    if type(data) is list:
        return [snapshot(entry) for entry in data]
    return data.copy() if isinstance(data, np.ndarray) else data


class BoundaryField:
    """Data on the boundary, by the region behind it. Subclasses may depend on the exterior domain.

    Its values are taken on every rank, and must not communicate.
    """

    def __init__(self, fields: ByRegion[Field]) -> None:
        self.fields = fields

    @property
    def vanishes(self) -> bool:
        """Whether the data are plainly zero. A subclass that computes its own must say so itself."""
        return type(self) is BoundaryField and all(field.constant == 0 for field in self.fields.values)

    def prepare(self, boundary: Boundary) -> None:
        """Do the work for this boundary that the ranks share, before any value is taken. Collective."""

    def at_nodes(self, boundary: Boundary) -> Floats:
        """(nodes,) for data that are continuous."""
        field = self.fields.values[0]
        values = field(Sample(boundary.points))
        if field.constant is not None:
            return values

        def on_segments(x: Floats) -> Floats:
            in_rows = Sample(x.reshape(-1, 2))
            return field(in_rows).reshape(x.shape[:2])

        return sharpened(boundary, values, on_segments)

    def on_facets(self, boundary: Boundary, facets: Ints, rule: Rule) -> Floats:
        """(facets, q) at the points of `rule`."""
        count = len(rule.weights)
        values = np.empty((len(facets), count))
        for field, which in self.fields.split(boundary.labels[facets]):
            measure = boundary.measure(facets[which], rule)
            normals = np.broadcast_to(measure.normals, measure.x.shape)
            rows = (-1, boundary.dimension)
            x = measure.x.reshape(rows)
            sample = Sample(x, normals.reshape(rows))
            values[which] = field(sample).reshape(-1, count)
        return values


def sharpened(boundary: Boundary, at_nodes: Floats, function: Callable[[Floats], Floats]) -> Floats:
    """The nodal values of an interpolant whose error in an output falls like h^(2p), if it is on segments.

    It goes through the function's values at each segment's Lobatto points (k, q, 2). Through the nodes
    the error would be of the order h^4 at orders 2 and 3 alike, which comparing them would not show.
    """
    if boundary.dimension != 2 or boundary.degree < 3:
        return at_nodes
    legendre = np.polynomial.Legendre.basis(boundary.degree)
    lobatto = legendre.deriv().roots().real  # those inside (-1, 1)
    barycentric = np.column_stack([1 - lobatto, 1 + lobatto]) / 2
    rule = Rule(barycentric, np.zeros(len(lobatto)))
    measure = boundary.measure(slice(None), rule)
    misses = function(measure.x) - measure.values(at_nodes[boundary.facets])
    values = at_nodes.copy()
    inner_nodes = boundary.facets[:, 2:]
    inner_basis = measure.basis[:, 2:]
    values[inner_nodes] += np.linalg.solve(inner_basis, misses.T).T
    return values
