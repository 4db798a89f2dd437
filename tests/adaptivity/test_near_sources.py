"""The bars of a point charge beside a ball hold on every level, against the images and Legendre's series."""

import tempfile
from functools import cache
from pathlib import Path

import numpy as np
import pytest

import parfemcouple as pfc
from parfemcouple.physics.quantities import EPS0

pytestmark = pytest.mark.mpi

CHARGE = 1e-9
COULOMB = CHARGE**2 / (4 * np.pi * EPS0)
SECTION = """Disk(1) = {0, 0, 0, 1}; Rectangle(2) = {-3, -3, 0, 3, 6};
BooleanDifference(3) = {Surface{1}; Delete;}{Surface{2};}; Physical Surface("ball") = {3};
"""
COAT = """Disk(4) = {0, 0, 0, 2};
BooleanDifference(5) = {Surface{4}; Delete;}{Surface{2, 3};}; Physical Surface("coat") = {5};
"""
SCRIPTS = {
    "section": SECTION + "Recursive Delete {Surface{2};}",
    "coated": SECTION + COAT + "Recursive Delete {Surface{2};}",
    "solid": 'Sphere(1) = {0, 0, 0, 1}; Physical Volume("ball") = {1};',
}


@cache
def ball(kind):
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "ball.geo")
        path.write_text(f'SetFactory("OpenCASCADE");\n{SCRIPTS[kind]}\n')
        return pfc.read_mesh(path, axisymmetric=kind != "solid")


def with_charge(kind, distance, **materials):
    direction = np.array([0.48, 0.6, 0.64] if kind == "solid" else [0, 1])
    charges = [{"at": distance * direction, "charge": CHARGE}]
    return pfc.Electrostatics(ball(kind), "m", charges=charges, **materials), direction


def require_bars(problem, force, tolerance, **options):
    for level in pfc.adapt(problem, goals={"charges.0.force": tolerance}, **options):
        error = np.linalg.norm(level.outputs["charges"][0]["force"] - force)
        assert error <= level.errors["charges"][0]["force"]
    assert level.stopped_by == "goals"


@pytest.mark.parametrize(
    ("kind", "distance", "tolerance"),
    [("section", 1.2, 1e-6), ("section", 1.07, 1e-6), ("coated", 1.1, 1e-6), ("solid", 1.05, 2e-2)],
)
def test_the_force_towards_a_grounded_ball(kind, distance, tolerance):
    problem, direction = with_charge(kind, distance, voltage={"ball": 0})
    pull = COULOMB * distance / (distance**2 - 1) ** 2
    require_bars(problem, -pull * direction, tolerance)


def test_the_force_on_a_charge_just_below_the_surface_of_a_ball_in_water():
    problem, direction = with_charge("section", 0.95, eps_r=2, exterior=80)
    n = np.arange(1000)
    terms = n * (n + 1) * 78 / (2 * (2 * n + 80 * (n + 1))) * 0.95 ** (2 * n - 1)
    require_bars(problem, COULOMB * terms.sum() * direction, 1e-3)


def test_a_charge_that_almost_touches_a_dielectric_ball_has_its_whole_field_at_the_centre():
    problem, _ = with_charge("section", 1.0001, eps_r=4)
    *_, last = pfc.adapt(problem, goals={"probes.centre.E": 1e-2}, probes={"centre": [[0, 0]]})
    field = COULOMB / CHARGE / 1.0001**2 / 2
    assert last.goals[0].size == pytest.approx(field, abs=last.goals[0].error)
    assert last.stopped_by == "goals"


def test_a_mesh_that_must_stay_too_coarse_gives_a_warning_and_no_bar(caplog):
    problem, _ = with_charge("section", 1.0001, eps_r=4)
    [level] = pfc.adapt(problem, goals={"charges.0.force": {"absolute": 1e9}}, mode="none")
    assert level.errors["charges"][0]["force"] is None
    assert not level.goals[0].met
    assert problem.mesh.comm.rank or "too coarse for a charge" in caplog.text


def test_rounding_on_the_axis_gives_no_negative_indicator():
    problem, _ = with_charge("coated", 1.5, voltage={"ball": 0})
    assert (pfc.estimate(pfc.solve(problem)).on_sides >= 0).all()
