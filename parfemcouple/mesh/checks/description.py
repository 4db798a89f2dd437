"""Facts about a mesh, for its user to compare with what was meant."""

import math
from typing import NamedTuple

import numpy as np

from ...base.arrays import Floats, Ints
from ..surface import Surface, vertices_of_sides
from ..triangulation import Groups, Triangulation
from .cells import cell_shapes


class Group(NamedTuple):
    name: str
    numbers: tuple[str, ...]  # that address it too
    size: int  # cells or facets
    measure: float


class Quality(NamedTuple):
    """A cell's least height over its longest edge, scaled to 1 for a regular cell. A flat one has 0."""

    worst: float
    median: float
    worst_at: tuple[float, ...]


class Description(NamedTuple):
    dimension: int
    nodes: int
    cells: int
    measure: float
    boundary_facets: int
    boundary_measure: float
    regions: tuple[Group, ...]
    cells_in_no_region: int
    facet_groups: tuple[Group, ...]
    bodies: int
    holes: int  # closed cavities; the boundary has bodies + holes components
    bounding_box: tuple[tuple[float, ...], tuple[float, ...]]  # the lowest and the highest corner
    cell_sizes: tuple[float, float]  # the least and the greatest of the cells' longest edges
    quality: Quality


def describe(mesh: Triangulation) -> Description:
    measures, heights, lengths, _ = cell_shapes(mesh.points, mesh.cells)
    measures = np.abs(measures)
    qualities = heights / lengths / math.sqrt((mesh.dimension + 1) / (2 * mesh.dimension))
    worst_at = mesh.points[mesh.cells[qualities.argmin()]].mean(axis=0)
    facets = mesh.facets
    areas = Surface(mesh.points, vertices_of_sides(mesh.cells[facets.cells], facets.sides)).measures
    grouped = [label for labels in mesh.regions.members.values() for label in labels]
    return Description(
        dimension=mesh.dimension,
        nodes=len(mesh.points),
        cells=len(mesh.cells),
        measure=float(measures.sum()),
        boundary_facets=int((facets.domains >= 0).sum()),
        boundary_measure=float(areas[facets.domains >= 0].sum()),
        regions=_groups(mesh.regions, mesh.labels, measures),
        cells_in_no_region=int((~np.isin(mesh.labels, grouped)).sum()),
        facet_groups=_groups(mesh.facet_groups, facets.labels, areas),
        bodies=int(mesh.bodies.max()) + 1,
        holes=int(facets.domains.max()),
        bounding_box=(tuple(mesh.points.min(axis=0).tolist()), tuple(mesh.points.max(axis=0).tolist())),
        cell_sizes=(float(lengths.min()), float(lengths.max())),
        quality=Quality(float(qualities.min()), float(np.median(qualities)), tuple(worst_at.tolist())),
    )


def _groups(groups: Groups, labels: Ints, measures: Floats) -> tuple[Group, ...]:
    count = 1 + max((label for members in groups.members.values() for label in members), default=0)
    used = labels >= 0
    sizes, sums = np.bincount(labels[used], minlength=count), np.bincount(labels[used], measures[used], count)
    return tuple(
        Group(
            name,
            tuple(number for number, named in groups.numbers.items() if named == name),
            int(sizes[list(members)].sum()),
            float(sums[list(members)].sum()),
        )
        for name, members in groups.members.items()
    )
