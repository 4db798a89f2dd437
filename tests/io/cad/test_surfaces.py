"""Closed surfaces are filled."""

import numpy as np
import pytest
from scipy.spatial import ConvexHull

from parfemcouple.base.errors import InputError
from parfemcouple.io.cad.reader import Meshing
from parfemcouple.io.meshes.reader import read_triangulation
from parfemcouple.io.meshes.stl import FACET
from parfemcouple.mesh.checks.description import describe

CORNERS = np.array(np.meshgrid([0, 1], [0, 1], [0, 1])).reshape(3, -1).T
CUBE = CORNERS[ConvexHull(CORNERS).simplices].astype(float)


def as_text(**solids):
    lines = []
    for name, facets in solids.items():
        lines.append(f"solid {name}")
        for facet in facets:
            vertices = [f"vertex {x} {y} {z}" for x, y, z in facet]
            lines += ["facet normal 0 0 0", "outer loop", *vertices, "endloop", "endfacet"]
        lines.append(f"endsolid {name}")
    return "\n".join(lines).encode()


def as_binary(facets):
    records = np.zeros(len(facets), FACET)
    records["corners"] = facets
    return b"solid".ljust(80) + len(facets).to_bytes(4, "little") + records.tobytes()


@pytest.fixture
def read(tmp_path):
    def read_content(content, suffix=".stl", size=None):
        path = tmp_path / f"part{suffix}"
        path.write_bytes(content)
        return describe(read_triangulation(path, meshing=Meshing(size)))

    return read_content


def volumes(mesh):
    return {region.name: region.measure for region in mesh.regions}


def test_cavities_stay_empty_and_solids_keep_their_names(read):
    mirrored = (CUBE + 2) * [-1, 1, 1] + [6, 0, 0]  # it shares a face, with its triangles
    mesh = read(as_text(shell=np.vstack([7 * CUBE, 5 * CUBE + 1]), core=CUBE + 2, other=mirrored))
    assert volumes(mesh) == pytest.approx({"shell": 218, "core": 1, "other": 1})
    assert (mesh.bodies, mesh.holes) == (2, 1)


def test_a_binary_file_has_numbered_bodies_and_takes_a_size(read):
    mesh = read(as_binary(np.vstack([2 * CUBE, CUBE + 3])), size=0.6)
    assert volumes(mesh) == pytest.approx({"1": 8, "2": 1})
    assert mesh.cell_sizes[1] <= 0.9


def test_a_script_can_merge_a_surface(read, tmp_path):
    (tmp_path / "cube.stl").write_bytes(as_binary(2 * CUBE))
    script = b'Merge "cube.stl";\nSurface Loop(1) = {1};\nVolume(1) = {1};'
    assert read(script, ".geo").measure == pytest.approx(8)


def test_closed_curves_give_a_2d_mesh(read):
    square = np.array([[0, 0], [1, 0], [1, 1], [0, 1]])
    nodes = [f"{i + 1} {x} {y} 0" for i, (x, y) in enumerate(np.vstack([3 * square, square + 1]))]
    lines = [f"{i + 1} 1 2 {7 + i // 4} 1 {i + 1} {i // 4 * 4 + (i + 1) % 4 + 1}" for i in range(8)]
    sections = ["$MeshFormat\n2.2 0 8\n$EndMeshFormat\n$Nodes\n8", *nodes, "$EndNodes\n$Elements\n8", *lines]
    mesh = read("\n".join([*sections, "$EndElements\n"]).encode(), ".msh")
    assert volumes(mesh) == pytest.approx({"1": 8})
    assert {group.name: group.measure for group in mesh.facet_groups} == pytest.approx({"7": 12, "8": 4})


@pytest.mark.parametrize(
    "content, message",
    [
        (as_text(a=CUBE[1:]), "open near"),
        (as_text(a=CUBE, b=CUBE + np.array([0.5, 0.4, 0.3])), "cross or touch near"),
        (as_text(a=CUBE)[:-40], "ends early"),
        (as_text(a=CUBE).replace(b"1.0", b"one", 1), "not a number"),
        (as_binary(CUBE)[:-1], "ends early"),
        (as_binary(CUBE * np.nan), "not a number"),
    ],
    ids=range(6),
)
def test_a_faulty_surface_is_refused(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)
