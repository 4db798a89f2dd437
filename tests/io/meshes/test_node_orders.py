"""Gmsh and VTK wrote the files in samples/meshes/curved, as described in generate.py there."""

from pathlib import Path

import numpy as np
import pytest

from parfemcouple.elements.lagrange import lagrange
from parfemcouple.io.meshes.elements import draft_of
from parfemcouple.io.meshes.reader import READERS

DATA = Path(__file__).parents[2] / "samples" / "meshes" / "curved"


def draft_from(path):
    return draft_of(READERS[path.suffix](path.read_bytes()))


def bent(points, sign):
    moved = points.copy()
    moved[..., 0] += sign * points[..., 1] ** 2 / 4
    return moved


@pytest.mark.parametrize("path", sorted(DATA.glob("?d_order*")), ids=lambda path: path.name)
def test_curved_nodes_come_in_the_order_of_our_element(path):
    dimension = int(path.name[0])
    degree = int(path.name[len("2d_order")])
    draft = draft_from(path)
    corners = bent(draft.points[draft.cells.vertices], -1)
    straight = lagrange(dimension, degree).barycentric @ corners
    np.testing.assert_allclose(draft.curved_nodes, bent(straight, 1), atol=1e-12)


@pytest.mark.parametrize("dimension", [2, 3])
def test_incomplete_cells_lose_their_curvature_with_a_warning(dimension, caplog):
    assert draft_from(DATA / f"{dimension}d_incomplete.msh").curved_nodes is None
    assert "curved sides become straight" in caplog.text


def test_mixed_orders_lose_their_curvature_with_a_warning(tmp_path, caplog):
    path = tmp_path / "mixed.inp"
    path.write_text((DATA / "2d_order2_gmsh.inp").read_text() + "*Element, type=CPS3\n9, 1, 2, 3\n")
    assert draft_from(path).curved_nodes is None
    assert "differ in their order" in caplog.text
