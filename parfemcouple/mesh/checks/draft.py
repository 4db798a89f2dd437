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
        return f"node {self.node_numbers[row]} at {position(self.points[row])}"

    def cell(self, row: int) -> str:
        """Such as: element 7 of region "iron"."""
        return f"element {self.cells.numbers[row]}{self.region(row)}"

    def region(self, row: int) -> str:
        """The smallest region that holds a cell, as a phrase to append."""
        holding = {name: len(rows) for name, rows in self.cells.groups.items() if row in rows}
        return f' of region "{min(holding, key=holding.__getitem__)}"' if holding else ""

    def centre(self, nodes: Ints) -> str:
        return position(self.points[nodes].mean(axis=0))


def position(point: Floats) -> str:
    """Ten digits tell the nodes apart in map coordinates too."""
    return "(" + ", ".join(f"{coordinate + 0.0:.10g}" for coordinate in point) + ")"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def rows_by_value(values: Ints) -> dict[int, Ints]:
    """Where each value occurs, in ascending order of the values."""
    order = np.argsort(values, kind="stable")
    ordered = values[order]
    parts = np.split(order, np.flatnonzero(ordered[1:] != ordered[:-1]) + 1)
    return {int(values[rows[0]]): rows for rows in parts if len(rows)}
