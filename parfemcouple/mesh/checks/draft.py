"""A mesh as its user gave it, which can name its places in the user's own terms."""

from dataclasses import dataclass, field

import numpy as np

from ...base.arrays import Floats, Ints

EPSILON = float(np.finfo(float).eps)
# Coordinates are uncertain by this share of their size: files hold 16 digits, after some arithmetic.
ROUND_OFF = 8 * EPSILON


@dataclass(frozen=True)
class Simplices:
    """Cells or facets with their groups, which may overlap."""

    vertices: Ints  # (k, corners) rows of the points
    numbers: Ints  # (k,) what the user calls them
    groups: dict[str, Ints] = field(default_factory=dict)  # name -> rows
    group_numbers: dict[str, str] = field(default_factory=dict)  # the file's number, as text -> name
    hint: str = ""  # why a group that users may expect is missing


@dataclass(frozen=True)
class Draft:
    """A mesh that has not been checked yet."""

    points: Floats  # (n, d), or (n, 3) for triangles in a plane
    node_numbers: Ints  # (n,) what the user calls them
    cells: Simplices
    facets: Simplices
    # For cells of degree 2 or more: (cells, nodes, coordinates as in `points`), in the order of
    # `lagrange(d, degree)` relative to each cell's vertices, which come first.
    curved_nodes: Floats | None = None

    def node(self, row: int) -> str:
        number = self.node_numbers[row]
        place = position(self.points[row])
        return f"node {number} at {place}"

    def cell(self, row: int) -> str:
        """Such as: element 7 of region "iron"."""
        number = self.cells.numbers[row]
        return f"element {number}{self.region(row)}"

    def region(self, row: int) -> str:
        """The smallest region that holds a cell, as a phrase to append."""
        groups = self.cells.groups
        holding = [name for name in groups if row in groups[name]]
        if not holding:
            return ""
        smallest = min(holding, key=lambda name: len(groups[name]))
        return f' of region "{smallest}"'

    def centre(self, nodes: Ints) -> str:
        centre = self.points[nodes].mean(axis=0)
        return position(centre)


def position(point: Floats) -> str:
    """Ten digits tell the nodes apart in map coordinates too."""
    unsigned_zeros = np.add(point, 0.0)
    listed = ", ".join(f"{value:.10g}" for value in unsigned_zeros)
    return f"({listed})"


def counted(count: int, noun: str) -> str:
    ending = "" if count == 1 else "s"
    return f"{count:,} {noun}{ending}"


def rows_by_value(values: Ints) -> dict[int, Ints]:
    """Where each value occurs, in ascending order of the values."""
    order = np.argsort(values, kind="stable")
    ordered = values[order]
    changes = np.flatnonzero(np.diff(ordered)) + 1
    found = {}
    for rows in np.split(order, changes):
        if len(rows):
            value = int(values[rows[0]])
            found[value] = rows
    return found
