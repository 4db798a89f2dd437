"""A whole geometry file is cut at its planes of symmetry, and keeps its names on both sides."""

import numpy as np
import pytest

import parfemcouple as pfc

PLATES = """
SetFactory("OpenCASCADE");
DefineConstant[ shift = 0 ];
Rectangle(1) = {-1, 0.5, 0, 2, 0.5};
Rectangle(2) = {-1 + shift, -1, 0, 2, 0.5};
Rectangle(3) = {-1, -0.5, 0, 2, 1};
Disk(4) = {2, 0, 0, 0.3};
Disk(5) = {-2, 0, 0, 0.3};
Physical Surface("top") = {1};
Physical Surface("bottom") = {2};
Physical Surface("slab") = {3};
Physical Surface("rods") = {4, 5};
"""
SYMMETRY = {"x": "tangential", "y": "normal"}


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    path = tmp_path_factory.mktemp("cutting") / "plates.geo"
    path.write_text(PLATES)
    return path


def capacitor(mesh, bottom=-1, **planes):
    voltage = {"top": 1, "bottom": bottom}
    return pfc.Electrostatics(mesh, "mm", eps_r={"slab": 3, "rods": 5}, voltage=voltage, **planes)


def test_a_cut_geometry_reports_what_the_whole_one_does(path):
    whole = capacitor(pfc.read_mesh(path))
    quarter = capacitor(pfc.read_mesh(path, symmetry=SYMMETRY), symmetry=SYMMETRY)
    assert quarter.mesh.part.boundary.points.min() == 0
    goals = {"electrodes.bottom.charge": 1e-3}
    *_, found = pfc.adapt(quarter, goals=goals)
    *_, expected = pfc.adapt(whole, goals=goals)
    assert found.stopped_by == "goals"
    for keys in [("electrodes", "bottom", "charge"), ("energy",), ("regions", "rods", "mean_E")]:
        values = [found.outputs, expected.outputs, found.errors, expected.errors]
        for key in keys:
            values = [each[key] for each in values]
        assert np.linalg.norm(values[0] - values[1]) <= values[2] + values[3]
    assert found.outputs["regions"]["rods"]["volume"] == pytest.approx(0.18e-6 * np.pi, rel=1e-3)


def test_data_on_the_far_side_must_be_the_images(path):
    mesh = pfc.read_mesh(path, symmetry=SYMMETRY)
    with pytest.raises(pfc.InputError, match='"bottom" breaks the symmetry in the plane y = 0'):
        capacitor(mesh, bottom=0, symmetry=SYMMETRY)
    with pytest.raises(pfc.InputError, match='"top", whose image is not fixed'):
        pfc.Problem(mesh, fixed={"top": 1}, symmetry=SYMMETRY)
    with pytest.raises(pfc.InputError, match="the material breaks the symmetry"):
        pfc.Problem(mesh, A={"top": 2, ...: 1}, symmetry=SYMMETRY)
    with pytest.raises(pfc.InputError, match="Give the problem that symmetry too"):
        pfc.Problem(mesh)


def test_opposite_currents_on_the_two_sides_are_accepted(path):
    symmetry = {"x": "normal", "y": "tangential"}
    data = {"mu_r": 1, "current": {"top": 10, "bottom": -10}}
    quarter = pfc.Magnetostatics(pfc.read_mesh(path, symmetry=symmetry), "mm", symmetry=symmetry, **data)
    whole = pfc.Magnetostatics(pfc.read_mesh(path), "mm", **data)
    found, expected = (each.probe(pfc.solve(each, order=2), [[0.2, -3]])["B"] for each in (quarter, whole))
    assert found == pytest.approx(expected, rel=1e-3)


def test_a_geometry_that_is_not_symmetric_is_refused(path):
    with pytest.raises(pfc.InputError, match="the geometry is not symmetric about y = 0"):
        pfc.read_mesh(path, definitions={"shift": 0.01}, symmetry=SYMMETRY)
