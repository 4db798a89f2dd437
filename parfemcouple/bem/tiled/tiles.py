"""Groups of sixteen nearby facets, and the points of all fixed rules on them.

Lengths are in a unit near the surface's extent, and points are measured from their own facet's
centre. Single precision then holds every distance between two points to a few roundings.
"""

import math
from typing import NamedTuple

import numpy as np

from ...base.arrays import Floats, Ints
from ...mesh.surface import Surface
from ..curved.geometry import Balls
from ..curved.packs import PACK, Count, count_of
from ..curved.rules import FarRules

# Columns of a table of balls.
CENTRE = 0  # three
RADIUS = 3
WIDTH = 4
REACHES = 5  # one for each rule

# Columns of a table of points.
OFFSET = 0  # three
NORMAL = 3  # three, as long as the facet's measure would be if it were the same everywhere


class Rules(NamedTuple):
    """The fixed rules, one after the other. The functions' values are multiplied by the weights."""

    starts: Ints  # (rules + 1,)
    weights: Floats  # (points,)
    fluxes: Floats  # (points, modes of a flux)
    modes: Floats  # (points, modes of degree p)
    shapes: Floats  # (points, nodes)
    flux_count: Count
    node_count: Count


class Sampled(NamedTuple):
    """Facets one by one, or as tiles with a last axis of sixteen."""

    balls: Floats  # (facets, columns), in double precision
    points: Floats  # (facets, points, columns)


def tiles_of(centres: Floats) -> Ints:
    """An order of the facets in which each sixteen lie close together."""
    order = np.arange(len(centres), dtype=np.int32)
    waiting = [order]
    while waiting:
        part = waiting.pop()
        if len(part) <= PACK:
            continue
        points = centres[part]
        along = points[:, np.ptp(points, axis=0).argmax()]
        part[:] = part[np.argsort(along, kind="stable")]
        middle = PACK * math.ceil(len(part) / (2 * PACK))
        waiting += [part[:middle], part[middle:]]
    return order


def unit_of(surface: Surface) -> float:
    """A power of two that no distance on the surface exceeds."""
    diagonal = np.linalg.norm(np.ptp(surface.points, axis=0))
    return 2.0 ** math.ceil(math.log2(diagonal))


def joined_rules(rules: FarRules, flux_modes: int, precision: type) -> Rules:
    used = rules.weights > 0
    modes: Floats = rules.modes.swapaxes(1, 2)[used].astype(precision)
    shapes: Floats = rules.shapes.swapaxes(1, 2)[used].astype(precision)
    return Rules(
        starts=np.append(0, rules.sizes.cumsum()),
        weights=rules.weights[used].astype(precision),
        fluxes=modes[:, :flux_modes].copy(),
        modes=modes,
        shapes=shapes,
        flux_count=count_of(flux_modes),
        node_count=count_of(shapes.shape[1]),
    )


def sampled(surface: Surface, balls: Balls, rules: FarRules, unit: float, precision: type) -> Sampled:
    used = rules.weights > 0
    s = rules.s[used]
    t = rules.t[used]
    barycentric = np.column_stack([1 - s - t, s, t])
    element = surface.element
    nodes = (surface.points[surface.facets] - balls.centres[:, None]) / unit
    by_s, by_t = element.slopes(barycentric).T
    coordinates = nodes.transpose(2, 0, 1).copy()  # (3, facets, nodes)
    along_s = coordinates @ by_s
    along_t = coordinates @ (by_t / 2)
    points: Floats = np.empty((len(nodes), len(s), 6), precision)
    values = element.values(barycentric).T
    for axis in range(3):
        following, preceding = (axis + 1) % 3, (axis + 2) % 3
        forward = along_s[following] * along_t[preceding]
        backward = along_s[preceding] * along_t[following]
        points[..., OFFSET + axis] = coordinates[axis] @ values
        points[..., NORMAL + axis] = forward - backward
    table = np.column_stack([balls.centres, balls.radii, balls.widths, balls.reaches]) / unit
    return Sampled(table, points)


def in_tiles(values: Floats, facets: Ints) -> Floats:
    """Some facets' values (facets, ...) as (tiles, ..., 16). The last facet fills the last tile."""
    count = math.ceil(len(facets) / PACK)
    padded = facets.take(np.arange(count * PACK), mode="clip")
    grouped = values[padded].reshape(count, PACK, *values.shape[1:])
    return np.ascontiguousarray(np.moveaxis(grouped, 1, -1))


def by_facet(tiled: Floats, count: int) -> Floats:
    """The way back, for so many facets."""
    lanes_first = np.moveaxis(tiled, -1, 1)
    return lanes_first.reshape(len(tiled) * PACK, *tiled.shape[1:-1])[:count]
