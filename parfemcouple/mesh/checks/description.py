"""Facts about a mesh, for its user to compare with what was meant."""

import math
from typing import NamedTuple

import numpy as np

from ...base.arrays import Floats, Ints
from ...elements.lagrange import lagrange
from ...elements.quadrature import quintic_rule
from ...elements.simplex import on_each_side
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
    axisymmetric: bool = False  # the measures are those of the section all the same


def describe(mesh: Triangulation) -> Description:
    shapes = cell_shapes(mesh.points, mesh.cells)
    straight = np.abs(shapes.measures)
    measures, centroids = _true_cells(mesh, straight)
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
        axisymmetric=bool(mesh.revolution),
    )


def _true_cells(mesh: Triangulation, straight: Floats) -> tuple[Floats, Floats]:
    """The measures (m,) and centroids (m, d) of the cells on the true shape."""
    measures = straight.copy()
    corners = mesh.dimension + 1
    centroids = np.zeros((len(mesh.cells), mesh.dimension))
    for vertices in mesh.cells.T:
        centroids += mesh.points[vertices] / corners
    geometry = mesh.geometry
    if geometry is not None and geometry.at_order_one:
        element = lagrange(mesh.dimension, geometry.degree)
        nodes = mesh.positions(geometry.cells, element.barycentric)
        rule = quintic_rule(mesh.dimension)
        measure = Measure(element, nodes, rule)
        own = measure.weights.sum(axis=1)
        measures[geometry.cells] = own
        moments = measure.integral(measure.x)
        centroids[geometry.cells] = moments / own[:, None]
    return measures, centroids


def _true_areas(mesh: Triangulation, straight: Floats) -> Floats:
    """The measures of `mesh.facets` on the true shape."""
    areas = straight.copy()
    geometry = mesh.geometry
    if geometry is not None and geometry.at_order_one:
        dimension = mesh.dimension
        element = lagrange(dimension - 1, geometry.degree)
        on_sides = on_each_side(element.barycentric)
        facets = mesh.facets
        curved, _ = geometry.find(facets.cells)
        sides = facets.sides[curved]
        places = on_sides[sides]
        nodes = mesh.positions(facets.cells[curved], places)
        rule = quintic_rule(dimension - 1)
        measure = Measure(element, nodes, rule)
        areas[curved] = measure.weights.sum(axis=1)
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
    labels: list[int] = []
    for members in groups.members.values():
        labels.extend(members)
    return labels


def _groups(groups: Groups, labels: Ints, measures: Floats, centroids: Floats) -> tuple[Group, ...]:
    label_count = 1 + max(_all_labels(groups), default=0)
    used = labels >= 0
    labels = labels[used]
    measures = measures[used]
    sizes = np.bincount(labels, minlength=label_count)
    sums = np.bincount(labels, measures, label_count)
    weighted = centroids[used].T * measures
    moments = np.array([np.bincount(labels, x, label_count) for x in weighted])
    described = []
    for name, members in groups.members.items():
        own = list(members)
        numbers = [number for number, named in groups.numbers.items() if named == name]
        size = int(sizes[own].sum())
        measure = float(sums[own].sum())
        moment = moments[:, own].sum(axis=1)
        centroid = _plain(moment / (measure or 1))
        group = Group(name, tuple(numbers), size, measure, centroid)
        described.append(group)
    return tuple(described)
