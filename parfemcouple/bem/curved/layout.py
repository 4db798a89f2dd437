"""The kernels' scratch space, and the records that it holds.

A polynomial in the reference coordinates (s, t) is held as its terms s^i t^j, ordered by their
degree and then by j.

Three integrals go together, as the components of `Vectors`: `single` is that of G, `double` that of
its derivative along the normal at y, and `adjoint` that of its derivative along the normal at x.
"""

import itertools
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numba import types

from ...base.arrays import Floats
from ...base.jit import helper
from .lanes import Vectors
from .lowering import (
    DOUBLE,
    INDEX,
    LANES,
    VECTORS,
    WIDTH,
    Builder,
    Code,
    define_attributes,
    instruction,
    primitive_type,
)

Workspace: TypeAlias = Any  # has the attributes in _AREAS
Area: TypeAlias = Any  # an array of one dimension, without a length or negative indices

HIGHEST_DEGREE = 6  # of any polynomial; the curl on a facet of degree p has the degree 2 p - 2
MOST_POINTS = 48  # of a fixed rule on one facet
MOST_RULES = 8  # fixed ones
MOST_NODES = 1024  # of a graded rule on one line
MOST_INTERVALS = 32  # that wait for their part of it

_POWERS = HIGHEST_DEGREE + 1
_TERMS = _POWERS * (_POWERS + 1) // 2
_CACHE_LINE = 64


class Tangents(NamedTuple):
    """A point of a facet, and the derivatives of the facet's map there."""

    point: Vectors
    by_s: Vectors
    by_t: Vectors


class Node(NamedTuple):
    """Of a rule on [0, 1]."""

    position: float
    weight: float


class Interval(NamedTuple):
    start: float
    length: float


class _Area(NamedTuple):
    kind: Any
    entries: int
    width: int  # doubles in an entry


def _lanes(count: int) -> _Area:
    return _Area(LANES, count, WIDTH)


def _vectors(count: int) -> _Area:
    return _Area(VECTORS, count, 3 * WIDTH)


def _integers(count: int) -> _Area:
    return _Area(types.int64, count, 1)


def _pairs(record: type, count: int) -> _Area:
    kind = types.NamedUniTuple(types.float64, 2, record)
    return _Area(kind, count, 2)


_TANGENTS = types.NamedUniTuple(VECTORS, 3, Tangents)
_RAY = _Area(_TANGENTS, _POWERS, 9 * WIDTH)

_AREAS = {
    # Maps of facets, and their restrictions to lines.
    "first": _vectors(_TERMS),
    "second": _vectors(_TERMS),
    "shifted": _vectors(_TERMS),
    "edges": _RAY,
    "line": _RAY,
    "ray": _RAY,
    # The terms at a point.
    "powers": _lanes(_TERMS),
    # The three integrals: along a ray for each power of the radius, over a facet for each term, and
    # over a pair of facets for each term of the inner one and then of the outer one.
    "radial": _vectors(_POWERS),
    "moments": _vectors(_TERMS),
    "sums": _vectors(_TERMS * _TERMS),
    # The nodes and weights of a panel along a ray.
    "radii": _lanes(MOST_POINTS),
    "shares": _lanes(MOST_POINTS),
    # The closed form's means along a triangle's sides, its double layers, and its gradients.
    "along_s": _lanes(_POWERS),
    "along_t": _lanes(_POWERS),
    "along_third": _lanes(_POWERS),
    "across": _lanes(_TERMS),
    "double_layers": _lanes(_TERMS),
    "slopes": _vectors(_TERMS),
    # Graded rules, across lines and along one.
    "pole_places": _lanes(3),
    "pole_widths": _lanes(3),
    "intervals": _pairs(Interval, MOST_INTERVALS),
    "lines": _pairs(Node, MOST_NODES),
    "nodes": _pairs(Node, MOST_NODES),
    # Coordinates and weights of points that wait to fill the lanes.
    "queue": _lanes(3),
    # Fixed rules: the facet of each lane, its data, and what is known at the points.
    "chosen": _integers(WIDTH),
    "measures": _lanes(1),
    "fluxes": _lanes(_TERMS),
    "traces": _lanes(_TERMS),
    "points": _vectors(MOST_POINTS),
    "normals": _vectors(MOST_POINTS),
    "values": _vectors(MOST_POINTS),
    "singles": _lanes(MOST_POINTS),
    "doubles": _lanes(MOST_POINTS),
    "tested_singles": _lanes(_TERMS * MOST_POINTS),
    "tested_doubles": _lanes(_TERMS * MOST_POINTS),
}


def _size(area: _Area) -> int:
    """In doubles, so that the next area starts on a cache line too."""
    doubles = area.entries * area.width
    return doubles + -doubles % WIDTH


_SIZES = [_size(area) for area in _AREAS.values()]
_OFFSETS = itertools.accumulate(_SIZES, initial=0)
_STARTS = dict(zip(_AREAS, _OFFSETS))
_POINTERS = {name: types.CPointer(area.kind) for name, area in _AREAS.items()}
_WORKSPACE = primitive_type("Workspace", DOUBLE.as_pointer())


def _area(context: Any, builder: Builder, workspace: Code, name: str) -> Code:
    offset = INDEX(_STARTS[name])
    start = builder.gep(workspace, [offset])
    kind = context.get_value_type(_POINTERS[name])
    return builder.bitcast(start, kind)


define_attributes(_WORKSPACE, _POINTERS, _area)


def new_scratch() -> Floats:
    """Memory for a workspace. It starts on a cache line, which the vector instructions rely on."""
    size = sum(_SIZES)
    spare = np.zeros(size + WIDTH)
    skipped_bytes = -spare.ctypes.data % _CACHE_LINE
    start = skipped_bytes // spare.itemsize
    return spare[start : start + size]


@instruction(_WORKSPACE)
def workspace_in(_: Builder, scratch: Code) -> Code:
    """In a kernel, the areas of the memory from `new_scratch`."""
    return scratch


@helper(inline=True)
def term(i: int, j: int) -> int:
    """The place of s^i t^j in a polynomial."""
    degree = i + j
    lower_terms = degree * (degree + 1) >> 1
    return lower_terms + j


@helper(inline=True)
def term_count(degree: int) -> int:
    return term(degree + 1, 0)


@helper(inline=True)
def terms_of(degree: int) -> range:
    """The places of the terms that have exactly this degree."""
    start = term(degree, 0)
    return range(start, start + degree + 1)
