"""Data that are given by region, and spread over the labels of a mesh."""

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from typing import Any, Generic, TypeVar

import numpy as np

from ..base.arrays import Ints
from ..base.errors import InputError
from ..mesh.triangulation import Groups

Value = TypeVar("Value")


class ByRegion(Generic[Value]):
    """One of a few `values` for each label of a mesh. `index` has each label's position among them."""

    def __init__(self, of_labels: Sequence[Value]) -> None:
        distinct = {id(value): value for value in of_labels}
        positions = {key: index for index, key in enumerate(distinct)}
        index = [positions[id(value)] for value in of_labels]
        self.values = list(distinct.values())
        self.index = np.array(index, dtype=np.int32)

    def __getitem__(self, label: int) -> Value:
        return self.values[self.index[label]]

    def split(self, labels: Ints) -> list[tuple[Value, Ints | slice]]:
        """Each value that occurs, with the positions in `labels` where it does."""
        if not len(labels):
            return []
        if len(self.values) == 1:
            everywhere = slice(0, len(labels))
            return [(self.values[0], everywhere)]
        index = self.index[labels]
        parts: list[tuple[Value, Ints | slice]] = []
        for which in np.flatnonzero(np.bincount(index)):
            positions = np.flatnonzero(index == which)
            parts.append((self.values[which], positions))
        return parts


def as_mapping(given: Any) -> Mapping[Any, Any]:
    """By region, where one value for all cells has the key `...`."""
    if isinstance(given, Mapping):
        return given
    return {} if given is None else {...: given}


def per_label(
    name: str, given: Any, regions: Groups, count: int, make: Callable[[str, Any], Value]
) -> list[Value | None]:
    """Spread one value, or a mapping from regions with `...` for the rest, over `count` labels.

    `make` turns a title for messages and a given value into what the labels get.
    """
    given = as_mapping(given)
    default = make(name, given[...]) if ... in given else None
    values = [default] * count
    taken_by: dict[int, Any] = {}
    for region in given:
        if region is ...:
            continue
        title = f'{name} of region "{region}"'
        value = make(title, given[region])
        for label in regions.labels(region):
            first = taken_by.setdefault(label, region)
            if first != region:
                raise InputError(
                    f'regions "{first}" and "{region}" share cells, and both set {name}. '
                    "Set it for one of them only."
                )
            values[label] = value
    return values


def unreached(given: Mapping[Any, Any], regions: Groups, labels: Collection[int]) -> Iterator[Any]:
    """The keys of data by region that hold for none of these labels."""
    wanted = set(labels)
    rest = set(labels)
    for region in given:
        if region is not ...:
            own = regions.labels(region)
            rest.difference_update(own)
            if wanted.isdisjoint(own):
                yield region
    if ... in given and not rest:
        yield ...
