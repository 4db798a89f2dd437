"""Turns the expressions of a problem file into data, naming the key of any that is wrong."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from ..base.errors import InputError
from ..data.expressions import Expression, define
from ..io.text import naming
from ..parallel.mesh import Mesh
from .schema import Settings
from .validation import Key, dotted, quoted


class Formulas:
    """Parses the formulas of one problem file, each with the variables that its key may use."""

    def __init__(self, settings: Settings, dimension: int) -> None:
        self.definitions = define(settings.definitions)
        self.axes = list("xyz"[:dimension])

    def scalar(self, text: float | str, key: Key, variables: Sequence[str] = ()) -> Expression:
        """A function of the position, and of further `variables`."""
        expression = Expression(text, self.definitions, dotted(key))
        expression.require([*self.axes, *variables])
        return expression

    def array(self, entries: Any, key: Key, order: int) -> Any:
        """A scalar, a vector or a matrix, for an `order` of 0, 1 or 2."""
        dimension = len(self.axes)
        is_list = isinstance(entries, list)
        if order == 0 and not is_list:
            return self.scalar(entries, key)
        if order == 0 or not is_list or len(entries) != dimension:
            raise InputError(
                f"{dotted(key)}: the mesh has {dimension} dimensions, so every list here "
                f"needs {dimension} entries of one kind."
            )
        return [self.array(entry, key, order - 1) for entry in entries]

    def tensor(self, given: Any, key: Key) -> Any:
        """A scalar, a diagonal or the rows of a matrix, whichever is given."""
        order = 0
        if isinstance(given, list):
            has_rows = any(isinstance(row, list) for row in given)
            order = 2 if has_rows else 1
        return self.array(given, key, order)

    def constant(self, value: Any, key: Key) -> Any:
        """Numbers for the expressions in a value, which may use the definitions but not the position."""
        if isinstance(value, list):
            return [self.constant(entry, key) for entry in value]
        if not isinstance(value, str):
            return value
        place = dotted(key)
        constant = Expression(value, self.definitions, place).constant
        if constant is None:
            raise InputError(f"{place}: {quoted(value)} must be a constant, and cannot vary with position.")
        return float(constant)

    def constants(self, values: Mapping[str, Any], key: Key) -> dict[str, Any]:
        """`constant` for each entry of the table at `key`."""
        numbers = {}
        for name, value in values.items():
            numbers[name] = self.constant(value, (*key, name))
        return numbers


def region_tables(settings: Any, mesh: Mesh) -> Iterator[tuple[Any, Key, Any]]:
    """[interior] as the region `...`, and then the regions, each with its key and its table."""
    yield ..., ("interior",), settings.interior
    for name, table in settings.regions.items():
        key = ("regions", name)
        with naming(dotted(key)):
            mesh.regions.labels(name)  # refuses a name that the mesh lacks
        yield name, key, table
