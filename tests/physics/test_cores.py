"""Coils that link closed rings of iron."""

import numpy as np
import pytest
from coil_cases import (
    STEEL,
    UP,
    axial_wire,
    circulation,
    closed_pot,
    on_leg,
    three_legs,
    toroid,
    toroid_flux,
)
from physics_cases import MU0

import parfemcouple as pfc


def window(x):
    """A path in the iron around the window at x, upwards on its left."""
    return [[x - 5.1, 0.3, -6.2], [x - 5.1, 0.3, 6.1], [x + 5.2, 0.3, 6.1], [x + 5.2, 0.3, -6.2]]


@pytest.mark.parametrize("order", [1, 2])
def test_three_legs_obey_amperes_law_around_each_window(order):
    coils = [
        on_leg(-10, ampere_turns=3),
        pfc.Loop([0, 0, 2], UP, 4, 5),
        pfc.Polyline([[6, -3, -2], [14, -3, 0], [14, 3, 2], [6, 3, 0]], -4),
    ]
    problem = pfc.Magnetostatics(three_legs(), "mm", mu_r=1e4, coils=coils)
    solution = pfc.solve(problem, order=order)
    found = [circulation(lambda x: -solution.gradient(x) / MU0, window(x)) for x in (-5, 5)]
    np.testing.assert_allclose(found, [3 - 5, 5 + 4], atol=0.01)


@pytest.mark.mpi
def test_a_saturated_toroid_has_the_field_of_its_wire():
    problem = pfc.Magnetostatics(toroid(), "mm", bh=STEEL, coils=[axial_wire(ampere_turns=40)])
    solution = pfc.solve(problem, order=2)
    radii = np.array([11, 13, 12, 20])
    spokes = np.array([[1, 0, 0], [-0.6, 0.8, 0], [0, -1, 0], [0, 1, 0]])
    H = problem.probe(solution, radii[:, None] * spokes)["H"]
    exact = 40 / (2e-3 * np.pi * radii[:, None]) * np.cross(UP, spokes)
    np.testing.assert_allclose(H, exact, atol=0.015 * 500)


def test_the_flux_through_a_toroid_is_that_of_amperes_law():
    rim = [[8, 0, -4], [8, 0, 4], [16, 0, 4], [16, 0, -4]]
    coils = [axial_wire(ampere_turns=40)]
    problem = pfc.Magnetostatics(toroid(3), "mm", bh=STEEL, coils=coils, sections={"core": rim})
    flux = problem.report(pfc.solve(problem))["sections"]["core"]["flux"]
    assert flux == pytest.approx(toroid_flux(STEEL, 40), rel=0.01)


def test_the_field_circulates_through_the_hole_of_a_closed_pot():
    """The coil lies in a cavity, yet the air outside links it."""
    coil = pfc.Winding([0, 0, 0], UP, 5, 7, 3, 10)
    problem = pfc.Magnetostatics(closed_pot(hole=True), "mm", mu_r=100, coils=[coil])
    path = [[0, 0, -8], [0, 0, 8], [14, 0, 8], [14, 0, -8]]
    solution = pfc.solve(problem)
    found = circulation(lambda x: problem.probe(solution, x)["H"], path, 50)
    assert found == pytest.approx(10, rel=1e-3)


@pytest.mark.parametrize("order", [pytest.param(1, marks=pytest.mark.mpi), 2])
def test_a_refined_core_starts_from_the_last_solution_and_can_be_stored(order, mpi_tmp_path):
    problem = pfc.Magnetostatics(three_legs(), "mm", bh=STEEL, coils=[on_leg(0, 0.7, ampere_turns=30)])
    *_, level = pfc.adapt(problem, order=order, max_levels=2)
    afresh = pfc.solve(level.solution.problem, order=order)
    assert level.solution.newton_steps < afresh.newton_steps

    pfc.save(level, mpi_tmp_path / "state.h5")
    stored = pfc.load(mpi_tmp_path / "state.h5", problem).solution
    x = [[0.1, 0.2, 0.6], [10, 0, 3], [5, 0, 0]]
    np.testing.assert_allclose(problem.probe(stored, x)["B"], problem.probe(afresh, x)["B"], atol=1e-5)


@pytest.mark.parametrize("height", [0, pytest.param(3.9, marks=pytest.mark.mpi)])
def test_the_lid_of_a_closed_core_holds_with_the_flux_through_its_legs(height):
    """The coil's plane, across which the potential jumps, may pass close to the contact."""
    coil = pfc.Loop([0, 0, height], UP, 4, 1)
    legs = {f"{x}": [[x - 2, -2, 4], [x + 2, -2, 4], [x + 2, 2, 4], [x - 2, 2, 4]] for x in (-10, 0, 10)}
    given = {"coils": [coil], "sections": legs, "forces": {"lid": ["lid"]}}
    problem = pfc.Magnetostatics(three_legs(), "mm", mu_r=1e4, **given)
    report = problem.report(pfc.solve(problem))
    pull = sum(leg["flux"] ** 2 for leg in report["sections"].values()) / (2 * MU0 * 16e-6)
    np.testing.assert_allclose(report["forces"]["lid"]["force"], [0, 0, -pull], atol=0.1 * pull)
