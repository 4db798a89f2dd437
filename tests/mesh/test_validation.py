import itertools
import logging

import numpy as np
import pytest
from scipy.optimize import linprog

from parfemcouple.base.errors import InputError
from parfemcouple.mesh import box_tree
from parfemcouple.mesh.checks.description import describe
from parfemcouple.mesh.checks.validation import from_arrays

# Scale, offset and whether to rotate. No verdict may depend on them.
PLACEMENTS = {"plain": (1, 0, False), "nanometres": (1e-9, 0, True), "map": (1, 5e6, True)}


@pytest.fixture(params=[2, 3])
def d(request):
    return request.param


@pytest.fixture(params=PLACEMENTS)
def place(request):
    scale, offset, rotate = PLACEMENTS[request.param]

    def placed(points):
        rotation = np.linalg.qr(np.random.default_rng(0).normal(size=(points.shape[1],) * 2))[0]
        return (points @ rotation if rotate else points) * scale + offset

    return placed


def block(d, n=2, low=0.0, size=1.0):
    """A cube in n^d cubes of Kuhn simplices."""
    grid = np.indices((n + 1,) * d).reshape(d, -1).T
    strides = (n + 1) ** np.arange(d)[::-1]
    origins = grid[(grid < n).all(axis=1)] @ strides
    paths = np.array([np.cumsum([0, *steps]) for steps in itertools.permutations(strides)])
    return low + size * grid / n, (origins[:, None, None] + paths).reshape(-1, d + 1)


def together(*parts, merge=False):
    starts = np.cumsum([0, *(len(points) for points, _ in parts)])
    points = np.concatenate([points for points, _ in parts])
    cells = np.concatenate([cells + start for (_, cells), start in zip(parts, starts)])
    if merge:
        points, rows = np.unique(points, axis=0, return_inverse=True)
        cells = rows.ravel()[cells]
    return points, cells


def hollow(d, low=0.0, size=3.0):
    points, cells = block(d, 3, low, size)
    return points, cells[np.abs(points[cells].mean(axis=1) - low - size / 2).max(axis=1) > size / 6]


def split(points, cells, cell, corners, shift=0.0):
    """Split one cell at the centre of some of its corners, and leave its neighbours alone."""
    children = np.tile(cells[cell], (len(corners), 1))
    children[np.arange(len(corners)), corners] = len(points)
    centre = points[cells[cell, corners]].mean(axis=0) + shift
    return np.vstack([points, centre]), np.vstack([np.delete(cells, cell, axis=0), children])


def refused(message, points, cells, place=lambda points: points, **groups):
    with pytest.raises(InputError, match=message):
        from_arrays(place(points), cells, **groups)


def test_orientation_unused_nodes_and_repeats_are_repaired_and_reported(d, caplog):
    points, cells = block(d)
    points = np.vstack([points, points[0], np.full(d, np.nan), np.full(d, 1e4)])
    with caplog.at_level(logging.INFO, "parfemcouple"):
        facts = describe(from_arrays(points, np.vstack([cells, cells[:2, ::-1]])))
    assert (facts.nodes, facts.cells, facts.bounding_box) == (3**d, len(cells), ((0,) * d, (1,) * d))
    assert (facts.measure, facts.boundary_measure) == pytest.approx((1, 2 * d))
    assert all(words in caplog.text for words in ("dropped 3 nodes", "dropped 2 repeats", "reversed"))


@pytest.mark.parametrize("z", [0, 7])
def test_round_off_in_z_is_dropped(z):
    points, cells = block(2)
    noise = 1e-15 * np.random.default_rng(0).normal(size=len(points))
    assert from_arrays(np.column_stack([points, z + noise]), cells).dimension == 2


def test_triangles_out_of_the_plane_are_refused():
    points, cells = block(2)
    x, y = points.T
    refused("the x-z plane", np.column_stack([x, 0 * x, y]), cells)
    refused("the y-z plane", np.column_stack([0 * x, x, y]), cells)
    refused("a tilted plane", np.column_stack([x, y, x + y]), cells)
    refused("no tetrahedra.*Physical Volume", np.column_stack([x, y, x * y]), cells)


@pytest.mark.parametrize("value", [np.nan, np.inf, 1e200])
def test_a_wild_coordinate_is_named(d, value):
    points, cells = block(d)
    points[5, 0] = value
    refused("node 5 at", points, cells)


def test_a_flat_cell_is_named(d, place):
    points, cells = block(d)
    refused(f"element {len(cells) - 1} .* is flat", *with_flat_cell(points, cells), place)
    cells[3, 1] = cells[3, 0]
    refused("element 3 .* is flat", points, cells, place)


def with_flat_cell(points, cells):
    """Conforming: the last cell is split at the centre of a facet, into one child too many."""
    split_points, split_cells = split(points, cells, len(cells) - 1, np.arange(cells.shape[1]))
    split_points[-1] = points[cells[-1, 1:]].mean(axis=0)
    return split_points, split_cells


def test_a_folded_cell_is_refused(d, place):
    points, cells = block(d)
    points[len(points) // 2] += [0.7, 0.1, 0.23][:d]
    refused("folded", points, cells, place)


def test_three_cells_on_a_facet_are_refused(d):
    points, cells = block(d, 1)
    extra = cells[0].copy()
    extra[1] = len(points)
    refused("share a facet", np.vstack([points, [0.7, 0.2, 0.1][:d]]), np.vstack([cells, extra]))


@pytest.mark.parametrize("shift", [0, 1e-6, -1e-6])
@pytest.mark.parametrize(("d", "corners"), [(2, [0, 2]), (3, [0, 3]), (3, [0, 1, 3]), (3, [1, 2])])
def test_a_hanging_node_is_named_even_with_few_digits(d, corners, shift, place):
    points, cells = block(d, 3)
    meshed = split(points, cells, len(cells) // 2, corners, shift * np.array([1, -2, 0.5][:d]))
    refused(f"node {len(points)} at .* is a hanging node", *meshed, place)


def test_duplicate_nodes_on_an_interface_are_counted(d, place):
    points, cells = together(block(d), block(d, low=np.eye(d)[0]))
    regions = {
        "iron": np.arange(len(cells)) < len(cells) / 2,
        "magnet": np.arange(len(cells) // 2, len(cells)),
    }
    message = f'"iron" and node .* "magnet".*duplicate nodes at {3 ** (d - 1)} places.*BooleanFragments'
    refused(message, points, cells, place, regions=regions)


def test_bodies_that_were_meshed_apart_are_refused(d, place):
    apart = together(block(d), block(d, 3, np.array([1, 0.13, 0.21][:d]), 0.5))
    refused("meshed apart.*BooleanFragments", *apart, place)
    refused("hanging node", *together(block(d, 1), block(d, 2, np.eye(d)[0]), merge=True), place)


def test_an_interface_with_the_same_nodes_but_other_diagonals_is_refused(place):
    points, cells = block(3, 1, np.eye(3)[0])
    points[:, 1] = 1 - points[:, 1]
    refused("do not match", *together(block(3, 1), (points, cells), merge=True), place)


def test_crossing_bodies_are_refused(d, place):
    refused(
        "bodies overlap.*cross", *together(block(d), block(d, low=np.array([0.6, 0.33, 0.27][:d]))), place
    )


def test_a_body_inside_the_material_of_another_is_refused(d, place):
    refused("inside the material", *together(block(d), block(d, low=0.3, size=0.1)), place)
    refused("inside the material", *together(block(d, 1, -1, 5), hollow(d)), place)
    refused("inside the material", *together(hollow(d), block(d, 1, 0.25, 0.5)), place)


@pytest.mark.parametrize("corner", [(1, 1), (1, 1, 1), (1, 1, 0)])
def test_bodies_that_share_only_a_node_or_an_edge_are_refused(corner, place):
    parts = block(len(corner)), block(len(corner), low=np.array(corner))
    refused("pinched.*" + ("node" if all(corner) else "edge"), *together(*parts, merge=True), place)


def test_a_cavity_that_touches_the_outside_in_a_node_is_refused(d):
    points, cells = hollow(d)
    refused(r"pinched.*at \(1, 1", points, cells[points[cells].mean(axis=1).max(axis=1) > 1])


@pytest.mark.parametrize("gap", [1e-2, 1e-6])
def test_a_thin_gap_stays_open(d, gap, place):
    points, cells = together(block(d), block(d, 3, (1 + gap) * np.eye(d)[0]))
    assert describe(from_arrays(place(points), cells)).bodies == 2


def test_a_narrow_notch_stays_open(place):
    points = np.array([[0, 0], [1, -1], [1, 0], [1, 1e-3], [1, 1], [-1, 0]])
    assert len(from_arrays(place(points), [[0, 1, 2], [0, 3, 4], [0, 4, 5], [0, 5, 1]]).cells) == 4


@pytest.mark.parametrize("thin_axes", [1, 2])
def test_foils_and_needles_are_accepted(d, thin_axes, place):
    points, cells = block(d, 3)
    points[:, 1 : 1 + thin_axes] *= 1e-6
    assert len(from_arrays(place(points), cells).cells) == len(cells)


@pytest.mark.parametrize("offset", [0, 1])
def test_strong_grading_is_accepted(d, offset):
    points, cells = block(d, 12)
    points = offset + points * 1e-10 ** (1 - points.max(axis=1, keepdims=True))
    assert describe(from_arrays(points, cells)).cell_sizes[0] < 2e-10


def test_bodies_in_nested_cavities_are_accepted(d, place):
    points, cells = together(hollow(d, -6, 15), hollow(d), block(d, 1, 1.25, 0.5), block(d, 1, 20))
    facts = describe(from_arrays(place(points), cells))
    assert (facts.bodies, facts.holes) == (4, 2)


def meet_beyond_shared_nodes(points, first, second):
    """By linear programming: a common point with weight on a node that the two cells do not share."""
    size = len(first)
    equations = np.vstack(
        [np.hstack([points[first].T, -points[second].T]), np.repeat(np.eye(2), size, axis=1)]
    )
    weights = ~np.concatenate([np.isin(first, second), np.isin(second, first)])
    result = linprog(-1.0 * weights, A_eq=equations, b_eq=[0] * (size - 1) + [1, 1])
    return result.status == 0 and result.fun < -1e-6


def test_two_cells_on_a_lattice_are_judged_as_linear_programming_judges_them(d, place):
    random, verdicts = np.random.default_rng(d), []
    while len(verdicts) < 150:
        points = random.integers(0, 4, (2 * d + 2, d)).astype(float)
        shared = random.choice([0, 0, 0, 1, d - 1, d, d])
        cells = random.permuted([np.arange(d + 1), np.arange(d + 1) + d + 1 - shared], axis=1)
        if np.abs(np.linalg.det(points[cells[:, 1:]] - points[cells[:, :1]])).min() < 0.5:
            continue
        verdicts.append(shared in (0, d) and not meet_beyond_shared_nodes(points, *cells))
        if verdicts[-1]:
            from_arrays(place(points), cells)
        else:
            refused(None, points, cells, place)
    assert 20 < sum(verdicts) < 130


def test_the_tree_finds_each_pair_of_meeting_boxes_once(d):
    random = np.random.default_rng(0)
    lows = random.random((1000, d)) ** 8
    boxes = np.stack([lows, lows + 0.05 * random.random(lows.shape)], axis=1)
    meet = (boxes[:, None, 0] <= boxes[None, :, 1]).all(axis=2)
    expected = np.argwhere(np.triu(meet & meet.T, 1))
    found = np.sort(np.concatenate(list(box_tree.BoxTree(boxes).meeting_each_other()), axis=1).T, axis=1)
    assert sorted(found.tolist()) == expected.tolist()
    assert d == 3 or len(found) > box_tree.BATCH


def test_regions_may_overlap_and_leave_cells_out(d):
    points, cells = block(d, 4)
    x = points[cells].mean(axis=1)[:, 0]
    mesh = from_arrays(points, cells, {"a": x < 0.5, 7: np.flatnonzero((x > 0.25) & (x < 0.75))})
    x = mesh.points[mesh.cells].mean(axis=1)[:, 0]
    assert np.array_equal(np.isin(mesh.labels, mesh.regions.labels("a")), x < 0.5)
    assert np.array_equal(np.isin(mesh.labels, mesh.regions.labels(7)), (x > 0.25) & (x < 0.75))
    assert describe(mesh).cells_in_no_region == len(cells) / 4


def test_a_description_has_the_measures_of_regions_and_facet_groups():
    points, cells = block(2, size=2)
    tags = np.where(points[cells].mean(axis=1).max(axis=1) < 1, 5, 31)
    facts = describe(from_arrays(points, cells, tags, {"left": [[0, 1], [2, 1]], "cut": [[0, 4], [1, 0]]}))
    assert [(group.name, group.size, group.measure) for group in facts.regions] == [("5", 2, 1), ("31", 6, 3)]
    assert [group.measure for group in facts.facet_groups] == pytest.approx([2, 1 + 2**0.5])
    assert (facts.boundary_facets, facts.boundary_measure) == (8, 8)
    assert facts.quality.worst == pytest.approx(3**-0.5)


def test_a_regular_tetrahedron_has_quality_one():
    facts = describe(from_arrays([[0, 0, 0], [1, 1, 0], [1, 0, 1], [0, 1, 1]], [[0, 1, 2, 3]]))
    assert (facts.quality.worst, facts.measure) == pytest.approx((1, 1 / 3))
    assert [group.name for group in facts.regions + facts.facet_groups] == ["domain", "boundary"]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"points": np.zeros((2, 4))}, r"shape \(n, 2\) or \(n, 3\)"),
        ({"points": [[0, 0], [1]]}, "rows differ in length"),
        ({"points": np.zeros((4, 2), complex)}, "real numbers"),
        ({"cells": [[0, 1, 2, 3]]}, r"shape \(m, 3\)"),
        ({"cells": np.zeros((0, 3), int)}, "m > 0"),
        ({"cells": [[0.0, 1.0, 2.0]]}, "integers, not float64"),
        ({"cells": [[1, 2, 4]]}, "number 4.*from 0 to 3"),
        ({"cells": [[-1, 2, 0]]}, "number -1"),
        ({"regions": [1, 2, 3]}, "2 integers"),
        ({"regions": {"a": [2]}}, 'region "a" holds the number 2'),
        ({"regions": {"a": [True]}}, r"mask \(2,\)"),
        ({"regions": {"a": []}}, "no cells"),
        ({"facet_groups": [[0, 1]]}, "must be a dict"),
        ({"facet_groups": {"a": [0, 1]}}, r"shape \(k, 2\)"),
        ({"facet_groups": {"a": [[0, 1], [1, 2]]}}, "element 1 is no side of a cell"),
    ],
)
def test_wrong_arrays_get_a_clear_message(change, message):
    points, cells = block(2, 1)
    with pytest.raises(InputError, match=message):
        from_arrays(**{"points": points, "cells": cells} | change)
