"""Facts about a mesh, for its user to compare with what was meant."""

import math
from typing import NamedTuple

import numpy as np

from ...base.arrays import Floats, Ints
from ...elements.lagrange import lagrange
from ...elements.quadrature import quintic_rule
from ..measure import Measure
from ..surface import Surface, vertices_of_sides
from ..triangulation import Groups, Triangulation
from .cells import CellShapes, cell_shapes


class Group(NamedTuple):
    name: str
    numbers: tuple[str, ...]  # that address it too
    size: int  # cells or facets
    measure: float
    centroid: tuple[float, ...]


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
    unit: str | None  # of length, if the file states one


def describe(mesh: Triangulation) -> Description:
    shapes = cell_shapes(mesh.points, mesh.cells)
    measures, centroids = _true_cells(mesh, np.abs(shapes.measures))
    facets = mesh.facets
    facet_vertices = vertices_of_sides(mesh.cells[facets.cells], facets.sides)
    surface = Surface(mesh.points, facet_vertices)
    areas = _true_areas(mesh, surface.measures)
    boundary_areas = areas[facets.domains >= 0]
    grouped = _all_labels(mesh.regions)
    in_no_region = ~np.isin(mesh.labels, grouped)
    lowest = _plain(mesh.points.min(axis=0))
    highest = _plain(mesh.points.max(axis=0))
    shortest = float(shapes.lengths.min())
    longest = float(shapes.lengths.max())
    return Description(
        dimension=mesh.dimension,
        nodes=len(mesh.points),
        cells=len(mesh.cells),
        measure=float(measures.sum()),
        boundary_facets=len(boundary_areas),
        boundary_measure=float(boundary_areas.sum()),
        regions=_groups(mesh.regions, mesh.labels, measures, centroids),
        cells_in_no_region=int(in_no_region.sum()),
        facet_groups=_groups(mesh.facet_groups, facets.labels, areas, surface.centroids),
        bodies=int(mesh.bodies.max()) + 1,
        holes=int(facets.domains.max()),
        bounding_box=(lowest, highest),
        cell_sizes=(shortest, longest),
        quality=_quality(mesh, shapes),
        unit=mesh.unit,
    )


def _true_cells(mesh: Triangulation, straight: Floats) -> tuple[Floats, Floats]:
    """The measures (m,) and centroids (m, d) of the cells on the true shape."""
    measures = straight.copy()
    centroids = np.zeros((len(mesh.cells), mesh.dimension))
    for vertices in mesh.cells.T:
        centroids += mesh.points[vertices] / len(mesh.cells.T)
    geometry = mesh.geometry
    if geometry is not None and geometry.at_order_one:
        element = lagrange(mesh.dimension, geometry.degree)
        nodes = mesh.positions(geometry.cells, element.barycentric)
        measure = Measure(element, nodes, quintic_rule(mesh.dimension))
        own = measure.weights.sum(axis=1)
        measures[geometry.cells] = own
        centroids[geometry.cells] = measure.integral(measure.x) / own[:, None]
    return measures, centroids


def _true_areas(mesh: Triangulation, straight: Floats) -> Floats:
    """The measures of `mesh.facets` on the true shape."""
    areas = straight.copy()
    geometry = mesh.geometry
    if geometry is not None and geometry.at_order_one:
        dimension = mesh.dimension
        element = lagrange(dimension - 1, geometry.degree)
        on_sides = [np.insert(element.barycentric, side, 0, axis=1) for side in range(dimension + 1)]
        curved, _ = geometry.find(mesh.facets.cells)
        places = np.stack(on_sides)[mesh.facets.sides[curved]]
        nodes = mesh.positions(mesh.facets.cells[curved], places)
        areas[curved] = Measure(element, nodes, quintic_rule(dimension - 1)).weights.sum(axis=1)
    return areas


def _plain(point: Floats) -> tuple[float, ...]:
    return tuple(point.tolist())


def _quality(mesh: Triangulation, shapes: CellShapes) -> Quality:
    dimension = mesh.dimension
    regular = math.sqrt((dimension + 1) / (2 * dimension))
    qualities = shapes.heights / shapes.lengths / regular
    worst = qualities.argmin()
    corners = mesh.points[mesh.cells[worst]]
    return Quality(
        worst=float(qualities[worst]),
        median=float(np.median(qualities)),
        worst_at=_plain(corners.mean(axis=0)),
    )


def _all_labels(groups: Groups) -> list[int]:
    return [label for members in groups.members.values() for label in members]


def _groups(groups: Groups, labels: Ints, measures: Floats, centroids: Floats) -> tuple[Group, ...]:
    label_count = 1 + max(_all_labels(groups), default=0)
    used = labels >= 0
    sizes = np.bincount(labels[used], minlength=label_count)
    sums = np.bincount(labels[used], measures[used], label_count)
    moments = [np.bincount(labels[used], (measures * x)[used], label_count) for x in centroids.T]
    described = []
    for name, members in groups.members.items():
        own = list(members)
        numbers = [number for number in groups.numbers if groups.numbers[number] == name]
        size = int(sizes[own].sum())
        measure = float(sums[own].sum())
        centroid = np.array(moments)[:, own].sum(axis=1) / (measure or 1)
        described.append(Group(name, tuple(numbers), size, measure, _plain(centroid)))
    return tuple(described)
