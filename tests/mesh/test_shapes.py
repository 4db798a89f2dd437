import os

import numpy as np
import pytest
from mesh_invariants import check_contract, facet_areas, volumes

from parfemcouple.base.errors import InputError
from parfemcouple.mesh.shapes import PAPER_CELLS, PAPER_POINTS, SHAPES, make_shape

# Volume, surface, and the centroid's first two coordinates.
MEASURES = {
    "l-shape": (3 / 16, 2, (-1 / 24, 1 / 24)),
    "z-shape": (7 / 32, 2 + 2**0.5 / 4, (-1 / 42, 1 / 84)),
    "square": (1, 4, (1 / 2, 1 / 2)),
    "cube": (1, 6, (1 / 2, 1 / 2)),
    "fichera": (7 / 8, 6, (-1 / 28, -1 / 28)),
    "l-prism": (3 / 32, 11 / 8, (-1 / 24, 1 / 24)),
}


@pytest.mark.parametrize("name", SHAPES)
def test_shapes_have_their_measures_and_groups(name):
    mesh = make_shape(name)
    check_contract(mesh)
    volume, surface, centroid = MEASURES[name]
    assert volumes(mesh).sum() == pytest.approx(volume)
    assert facet_areas(mesh).sum() == pytest.approx(surface)
    assert volumes(mesh) @ mesh.points[mesh.cells, :2].mean(axis=1) / volume == pytest.approx(centroid)
    assert set(mesh.labels) == set(mesh.regions.labels("domain"))
    assert set(mesh.facets.labels) == set(mesh.facet_groups.labels("boundary"))


@pytest.mark.parametrize(("name", "count"), [("l-shape", 12), ("z-shape", 14)])
def test_the_papers_meshes_have_the_papers_refinement_edges(name, count):
    mesh = make_shape(name)
    numbers = np.array([PAPER_POINTS.index(tuple(8 * point)) for point in mesh.points])
    found = {(frozenset((a, b)), c) for a, b, c in numbers[mesh.cells]}
    assert found == {(frozenset((a, b)), c) for a, b, c in PAPER_CELLS[:count]}


@pytest.mark.parametrize(
    ("name", "divisions", "message"),
    [
        ("ball", None, "choose one of l-shape"),
        ("l-shape", 4, "takes no divisions"),
        ("fichera", 3, "even number"),
        ("cube", 0, "at least 1"),
        ("cube", 2.5, "whole number"),
        ("cube", 10**6, r"6.00e\+18 cells"),
        ("square", 10**200, "can be numbered"),
    ],
)
def test_bad_requests_are_refused(name, divisions, message):
    with pytest.raises(InputError, match=message):
        make_shape(name, divisions)


def test_a_shape_beyond_the_memory_is_refused_with_the_figure(monkeypatch):
    monkeypatch.setattr(os, "sysconf", {"SC_PHYS_PAGES": 10**6, "SC_PAGE_SIZE": 1000}.get)
    with pytest.raises(InputError, match=r"need 2 GB .* has 1 GB"):
        make_shape("cube", 120)
