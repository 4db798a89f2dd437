"""Users' data, whether a number, a formula or a function, as checked functions of position."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np

from ..base.arrays import Floats, Ints
from ..base.checks import is_number
from ..base.errors import Error, InputError
from ..elements.quadrature import Rule
from ..mesh.surface import Boundary
from ..mesh.triangulation import Groups
from .expressions import Expression

Value = TypeVar("Value")


class Sample(NamedTuple):
    """Points at which data are wanted."""

    x: Floats  # (k, d)
    normal: Floats | None = None  # (k, d), on the boundary
    size: Floats | None = None  # (k,) the width of the cell around each point


def arguments_of(function: Callable[..., Any]) -> int:
    """How many positional arguments a user's function requires."""
    try:
        parameters = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        return 1
    positional = (inspect.Parameter.POSITIONAL_ONLY, inspect.Parameter.POSITIONAL_OR_KEYWORD)
    return sum(each.kind in positional and each.default is each.empty for each in parameters)


def call(name: str, function: Callable[..., Any], *arguments: Floats, **keywords: Any) -> Floats:
    """The values of a formula, or of a user's function, whose arguments have a row for each point.

    A function gets copies, which it may change. It may give one value for all points only if that
    does not depend on them, as it does after a forgotten `axis=1`.
    """
    if isinstance(function, Expression):
        return _guarded(name, function, *arguments, **keywords)
    count = len(arguments[0])
    values = _guarded(name, function, *(each.copy() for each in arguments))
    if count > 1 and values.shape[:1] != (count,):
        at_last = _guarded(name, function, *(np.repeat(each[-1:], count, axis=0) for each in arguments))
        if not np.array_equal(values, at_last, equal_nan=True):
            raise InputError(
                f"{name} gave values of shape {values.shape} for {count} points, not one for each. "
                "The points are the rows of its argument: write x[:, 0], and axis=1 in sums and norms."
            )
    return values


def _guarded(name: str, function: Callable[..., Any], *arguments: Floats, **keywords: Any) -> Floats:
    """Whatever goes wrong in the function becomes an InputError."""
    try:
        with np.errstate(all="ignore"):
            values = np.asarray(function(*arguments, **keywords))
        if np.iscomplexobj(values):
            raise TypeError("its values are complex")
        return values.astype(float, copy=False)
    except (Error, MemoryError):
        raise
    except Exception as error:
        raise InputError(f"{name} failed with {type(error).__name__}: {error}") from error


def checked(name: str, values: Floats, shape: tuple[int, ...], where: Floats, label: str = "") -> Floats:
    """`values` as finite numbers of `shape` for each row of `where`; one value serves all rows."""
    if values.shape not in (shape, (len(where), *shape)):
        raise InputError(
            f"{name} gave values of shape {values.shape} for {len(where)} points. "
            f"It must give shape {(len(where), *shape)}."
        )
    values = np.broadcast_to(values, (len(where), *shape))
    if not np.isfinite(values).all():
        row = np.argwhere(~np.isfinite(values))[0, 0]
        raise InputError(f"{name} is not finite at {label}{position(where[row])}. Define it there.")
    return values


def position(x: Floats) -> str:
    return "(" + ", ".join(f"{value:.6g}" for value in np.atleast_1d(x)) + ")"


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
    """A scalar or an array at each point. `constant` holds the value if it does not vary."""

    def __init__(self, name: str, value: Any, shape: tuple[int, ...] = ()) -> None:
        self.name, self.shape, self.constant = name, shape, None
        self._value = formula(name, value)
        if isinstance(self._value, Expression):
            self.name = f'{name} = "{self._value}"'
        if shape and isinstance(self._value, Sequence | np.ndarray):
            self._take_entries(value)
        elif not callable(self._value):
            self.constant = self._number()

    def _take_entries(self, entries: Any) -> None:
        if len(entries) != self.shape[0]:
            raise InputError(f"{self.name} needs {self.shape[0]} entries on this mesh, not {len(entries)}.")
        self._value = [Field(self.name, entry, self.shape[1:]) for entry in entries]
        if all(entry.constant is not None for entry in self._value):
            self.constant = np.array([entry.constant for entry in self._value])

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
        return checked(self.name, self._evaluate(sample), self.shape, sample.x)

    def _evaluate(self, sample: Sample) -> Floats:
        if self.constant is not None:
            return self.constant
        if isinstance(self._value, list):
            return np.stack([entry(sample) for entry in self._value], axis=1)
        if isinstance(self._value, Expression):
            return call(self.name, self._value, sample.x, normal=sample.normal)
        if sample.normal is not None and arguments_of(self._value) == 2:
            return call(self.name, self._value, sample.x, sample.normal)
        return call(self.name, self._value, sample.x)


class Derived(Field):
    """A scalar that the package computes from other data."""

    def __init__(self, name: str, function: Callable[[Sample], Floats]) -> None:
        super().__init__(name, function)

    def _evaluate(self, sample: Sample) -> Floats:
        return self._value(sample)


class Spread(Field):
    """A uniform density whose integral over its cells is `constant`, whatever their measure comes to."""


class ByRegion(Generic[Value]):
    """One of a few `values` for each label of a mesh."""

    def __init__(self, of_labels: Sequence[Value]) -> None:
        self.values = list({id(value): value for value in of_labels}.values())
        positions = {id(value): index for index, value in enumerate(self.values)}
        self.index = np.array([positions[id(value)] for value in of_labels], dtype=np.int32)

    def __getitem__(self, label: int) -> Value:
        return self.values[self.index[label]]

    def split(self, labels: Ints) -> list[tuple[Value, Ints | slice]]:
        """Each value that occurs, with the positions in `labels` where it does."""
        if len(self.values) == 1:
            return [(self.values[0], slice(0, len(labels)))] if len(labels) else []
        index = self.index[labels]
        present = np.flatnonzero(np.bincount(index))
        return [(self.values[which], np.flatnonzero(index == which)) for which in present]


class ByLabel(list[Field | None]):
    """Data that are already spread over the labels of a mesh. None stands for zero."""


def snapshot(data: Any) -> Any:
    """A copy of nested dictionaries, lists and arrays, which the caller may go on to change."""
    if isinstance(data, Mapping):
        return {key: snapshot(value) for key, value in data.items()}
    if type(data) is list:
        return [snapshot(entry) for entry in data]
    return data.copy() if isinstance(data, np.ndarray) else data


def per_label(
    name: str, given: Any, regions: Groups, count: int, make: Callable[[str, Any], Value]
) -> list[Value | None]:
    """Spread one value, or a mapping from regions with `...` for the rest, over `count` labels."""
    if not isinstance(given, Mapping):
        given = {} if given is None else {...: given}
    values: list[Value | None] = [make(name, given[...]) if ... in given else None] * count
    taken: dict[int, Any] = {}
    for region in (key for key in given if key is not ...):
        value = make(f'{name} of region "{region}"', given[region])
        for label in regions.labels(region):
            if taken.setdefault(label, region) != region:
                raise InputError(
                    f'regions "{taken[label]}" and "{region}" share cells, and both set {name}. '
                    "Set it for one of them only."
                )
            values[label] = value
    return values


class BoundaryField:
    """Data on the boundary, by the region behind it. Subclasses may depend on the exterior domain.

    Both methods run on every rank, and must not communicate.
    """

    def __init__(self, fields: ByRegion[Field]) -> None:
        self.fields = fields

    def at_nodes(self, boundary: Boundary) -> Floats:
        """(nodes,) for data that are continuous."""
        return self.fields.values[0](Sample(boundary.points))

    def on_facets(self, boundary: Boundary, facets: Ints, rule: Rule) -> Floats:
        """(facets, q) at the points of `rule`."""
        count = len(rule.weights)
        values = np.empty((len(facets), count))
        for field, which in self.fields.split(boundary.labels[facets]):
            measure = boundary.measure(facets[which], rule)
            normals = np.broadcast_to(measure.normals, measure.x.shape)
            rows = (-1, boundary.dimension)
            sample = Sample(measure.x.reshape(rows), normals.reshape(rows))
            values[which] = field(sample).reshape(-1, count)
        return values
