"""Error bars hold, and goals stop the run, against closed forms."""

import logging
import math

import numpy as np
import pytest
from curved_meshes import round_cells, round_mesh, two_bodies
from scipy.optimize import brentq

import parfemcouple as pfc
from parfemcouple.physics.quantities import EPS0, MU0

SQUARE_MOMENT = 2.1884396 * EPS0  # of a conducting unit square in a unit field


def disc(dimension=2):
    return pfc.Mesh.distribute(round_mesh(dimension, splits=2 if dimension == 2 else 1))


def two_discs(distance):
    nodes, _ = round_cells(2, (0, 1), splits=2)
    return pfc.Mesh.distribute(two_bodies(nodes, nodes + np.array([distance, 0])))


def square():
    return pfc.Electrostatics(pfc.shape("square", 2), "m", charge={"boundary": 0}, applied=[1, 0])


def at(record, path):
    for key in path.split("."):
        record = record[int(key) if isinstance(record, list) else key]
    return np.asarray(record)


def reach(problem, path, reference, tolerance=1e-4, goal=None, **options):
    """Every level's bar must hold, and the last must be within the tolerance."""
    levels = list(pfc.adapt(problem, goals={goal or path: tolerance}, **options))
    for level in levels:
        assert abs(at(level.outputs, path) - reference).max() <= at(level.errors, path).max()
    assert levels[-1].stopped_by == "goals"
    assert at(levels[-1].errors, path).max() <= tolerance * np.linalg.norm(reference)
    return levels


@pytest.mark.mpi
@pytest.mark.parametrize(("order", "tolerance"), [(1, 1e-2), (2, 3e-3), (None, 1e-3)])
def test_at_corners_the_bar_is_within_a_few_times_the_error(order, tolerance):
    last = reach(square(), "dipole_moment", [SQUARE_MOMENT, 0], tolerance, order=order)[-1]
    assert last.errors["dipole_moment"] < 4 * abs(last.outputs["dipole_moment"][0] - SQUARE_MOMENT)


@pytest.mark.mpi
def test_a_force_across_a_thin_gap_is_reached_by_the_name_of_a_region():
    problem = pfc.Electrostatics(two_discs(2.05), "m", voltage={"first": 1, "second": 0})
    force = math.pi * EPS0 / (4 * math.acosh(1.025) ** 2 * math.sqrt(1.025**2 - 1))
    body = next(
        n for n, each in enumerate(problem.report(pfc.solve(problem))["bodies"]) if "first" in each["regions"]
    )
    reach(problem, f"bodies.{body}.force", [force, 0], 1e-3, goal="bodies.first.force")


def test_the_bar_holds_where_a_gap_is_far_thinner_than_facets_that_do_not_face_each_other():
    mesh = pfc.move(two_discs(3), ["first"], rotate={"degrees": 11.25}, translate=[0.99, 0])
    problem = pfc.Electrostatics(mesh, "m", voltage={"first": 1, "second": 0})
    reach(problem, "electrodes.first.charge", math.pi * EPS0 / math.acosh(1.005), 1e-2)


def test_a_number_in_a_bodys_goal_means_the_region_of_that_name():
    one = pfc.shape("square", 1).gather()
    points = np.vstack([one.points, one.points + np.array([2, 0])])
    cells = np.vstack([one.cells, one.cells + len(one.points)])
    mesh = pfc.Mesh(points, cells, regions=np.repeat([1, 2], len(one.cells)))
    problem = pfc.Electrostatics(mesh, "m", voltage={"1": 1, "2": 0})
    level = next(pfc.adapt(problem, goals={"bodies.1.force": 0.1, "bodies.2.force": 0.1}, mode="none"))
    bodies = [standing.output.removesuffix(".force") for standing in level.goals]
    assert [list(at(level.outputs, f"{body}.regions")) for body in bodies] == [["1"], ["2"]]


@pytest.mark.parametrize("coupling", ["johnson-nedelec", "bielak-maccamy"])
def test_a_goal_switches_the_matrix_on(coupling):
    problem = pfc.Electrostatics(two_discs(2.5), "m", voltage={"first": 1, "second": 0})
    matrix = math.pi * EPS0 / math.acosh(1.25) * np.array([[1, -1], [-1, 1]])
    last = reach(problem, "capacitance.matrix", matrix, coupling=coupling)[-1]
    assert last.errors["capacitance"]["matrix"].shape == (2, 2)


@pytest.mark.mpi
def test_several_goals_are_met_at_once_and_each_point_has_a_bar():
    problem = pfc.Magnetostatics(disc(), "m", mu_r=9, applied=[1, 0], sections={"s": [[0, -2], [0, 0.5]]})
    goals = {"probes": {"p": {"B": 1e-4}}, "sections.s.flux": {"absolute": 1e-4}}
    *_, last = pfc.adapt(problem, goals=goals, probes={"p": [[0.3, 0.2], [1.1, 0]]})
    misses = np.linalg.norm(last.outputs["probes"]["p"]["B"] - [[1.8, 0], [1 + 0.8 / 1.21, 0]], axis=1)

    assert last.stopped_by == "goals"
    assert (misses <= last.errors["probes"]["p"]["B"]).all()
    assert (
        abs(abs(last.outputs["sections"]["s"]["flux"]) - 3.3) <= last.errors["sections"]["s"]["flux"] <= 1e-4
    )


def test_saturating_iron_has_a_bar():
    curve = pfc.BHCurve([100, 1e3, 1e4, 1e5, 1e6], [0.5, 1.4, 1.8, 2.1, 3.25])
    H = 5e4
    problem = pfc.Magnetostatics(disc(), "m", bh=curve, applied=[(curve(H) + MU0 * H) / 2, 0])
    reach(problem, "regions.0.mean_H", [H, 0], 1e-3)


def test_a_ball_has_its_moment():
    problem = pfc.Electrostatics(disc(3), "m", eps_r=4, applied=[0, 0, 1])
    reach(problem, "dipole_moment", [0, 0, 2 * math.pi * EPS0], 2e-2)


def test_two_orders_that_agree_on_six_cells_do_not_end_the_run():
    problem = pfc.Electrostatics(pfc.shape("cube", 1), "m", voltage={"boundary": 1})
    reach(problem, "electrodes.boundary.charge", 0.66067815 * 4 * math.pi * EPS0, 1e-2, order=2)


def test_the_dual_problem_draws_the_refinement_to_the_goal():
    problem = pfc.Problem(two_discs(40), f="exp(-3*y)*sin(4*(x - 40*(x > 20)))", A=5)
    *_, last = pfc.adapt(problem, goals={"probes.p.grad": 1e-4}, probes={"p": [[1.2, 0]]}, order=2)
    whole = last.mesh.gather()
    is_near = whole.points[whole.cells].mean(axis=1)[:, 0] < 20
    assert is_near.sum() > 3 * (~is_near).sum()


def test_bars_come_by_default_above_order_one_and_on_request():
    def first(**options):
        return next(pfc.adapt(square(), mode="none", **options))

    assert first().errors is None
    assert first(order=2, errors=False).errors is None
    for level in (first(order=2), first(errors=True)):
        assert abs(level.outputs["dipole_moment"][0] - SQUARE_MOMENT) < level.errors["dipole_moment"]
        assert level.errors["energy"] is None  # it has no value in an applied field


@pytest.mark.parametrize(
    ("goal", "advice"), [("probes.centre.V", "cannot be told from zero"), ("probes.corner.E", "sharp edge")]
)
def test_a_goal_that_cannot_be_met_ends_with_advice(goal, advice, caplog):
    problem = pfc.Electrostatics(pfc.shape("square", 3), "m", eps_r=10, applied=[1, 0.3], origin=[0.5, 0.5])
    probes = {"centre": [[0.5, 0.5]], "corner": [[1, 1]]}
    with caplog.at_level(logging.WARNING):
        *_, last = pfc.adapt(problem, goals={goal: 1e-3}, probes=probes, order=2, max_levels=20)
    assert last.stopped_by == "unreachable"
    assert caplog.text.count(advice) == 1


def test_a_force_of_zero_is_given_up_although_its_bar_falls_short_on_some_levels():
    problem = pfc.Magnetostatics(pfc.shape("square", 2), "m", mu_r=10, applied=[1, 0])
    *_, last = pfc.adapt(problem, goals={"bodies.domain.force": 1e-2}, max_levels=12)
    assert last.stopped_by == "unreachable"


def test_a_limit_says_which_goal_it_missed(caplog):
    *_, last = pfc.adapt(square(), goals={"dipole_moment": 1e-6}, max_levels=2)
    assert last.stopped_by == "max_levels"
    assert f"{last.goals[0].miss:.3g} times its tolerance" in caplog.text


def test_a_limit_on_an_unconfirmed_first_level_does_not_meet_the_goal(caplog):
    def first(tolerance):
        [level] = pfc.adapt(square(), goals={"dipole_moment": tolerance}, max_levels=1)
        return level

    standing = first(1e-3).goals[0]
    level = first(2 * standing.error / standing.size)
    assert (level.stopped_by, level.goals[0].met) == ("max_levels", False)
    assert "no second level has confirmed it" in caplog.text


@pytest.mark.parametrize(("edge_layers", "has_layers"), [(None, True), (0, False)])
def test_goals_turn_on_layers_unless_they_are_declined(edge_layers, has_layers):
    problem = pfc.Electrostatics(pfc.shape("cube", 2, edge_layers=edge_layers), "m", voltage={"boundary": 1})
    *_, last = pfc.adapt(problem, goals={"electrodes.boundary.charge": 1e-3}, order=2, max_levels=2)
    assert (last.mesh.gather().layers is not None) == has_layers


@pytest.mark.mpi
def test_one_planned_step_reaches_a_tight_goal_at_edges():
    problem = pfc.Electrostatics(pfc.shape("cube", 2), "m", voltage={"boundary": 1})
    levels = reach(problem, "electrodes.boundary.charge", 0.66067815 * 4 * math.pi * EPS0, 3e-4)
    assert len(levels) == 2
    assert levels[-1].boundary_facets < 400


@pytest.mark.mpi
def test_a_resumed_run_has_the_same_levels_and_bars(tmp_path):
    path = square().mesh.comm.bcast(tmp_path / "state.h5")
    goals = {"dipole_moment": 1e-3}
    levels = list(pfc.adapt(square(), goals=goals))
    pfc.save(levels[1], path)
    resumed = list(pfc.adapt(square(), goals=goals, resume=pfc.load(path, square())))
    assert [level.cells for level in resumed] == [level.cells for level in levels[1:]]
    assert resumed[0].errors["dipole_moment"] == pytest.approx(levels[1].errors["dipole_moment"], rel=1e-3)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"goals": {"dipole": 1e-3}}, "names no output .* dipole_moment"),
        ({"goals": {"dipole_moment": 5}}, "below 1"),
        ({"goals": {"dipole_moment": {"absolute": -1}}}, "above 0"),
        ({"goals": ["dipole_moment"]}, "must map outputs"),
        ({"goals": {"energy": 1e-3}}, "has no value"),
        ({"goals": {"dipole_moment": 1e-3}, "errors": False}, "cannot be false"),
        ({"probes": {"p": {"side": "outside"}}}, 'needs "points"'),
    ],
)
def test_bad_wishes_are_refused(options, message):
    with pytest.raises(pfc.InputError, match=message):
        list(pfc.adapt(square(), **options))


def test_newtons_method_does_not_end_on_a_short_step_at_the_knee_of_a_curve(tmp_path):
    """The field in a cylinder is uniform, so all of its error is what the solver has left."""
    H = np.append(0, np.geomspace(0.4, 3e6, 60))
    of_saturation = 1e5 * MU0 * H / 1.5
    curve = pfc.BHCurve(H, MU0 * H + 1.5 * of_saturation / (1 + of_saturation**8) ** (1 / 8))
    (tmp_path / "disc.geo").write_text('SetFactory("OpenCASCADE"); Disk(1) = {0, 0, 0, 1};')
    problem = pfc.Magnetostatics(pfc.read_mesh(tmp_path / "disc.geo"), "m", bh=curve, applied=[0, 0.735])
    first = next(pfc.adapt(problem, goals={"probes.centre.H": 1e-3}, probes={"centre": [[0, 0]]}))
    inside = brentq(lambda H: curve(H) + MU0 * H - 2 * 0.735, 0, 1e3)
    assert first.goals[0].size == pytest.approx(inside, rel=1e-4)


@pytest.mark.parametrize("order", [1, 2])
def test_two_orders_that_symmetry_makes_equal_do_not_pass_for_exact(order):
    corners = [[1, 1, 1], [1, -1, -1], [-1, 1, -1], [-1, -1, 1]]
    problem = pfc.Electrostatics(pfc.Mesh(corners, [[0, 1, 2, 3]], {"a": [0]}), "m", voltage={"a": 1})
    finer = problem.report(pfc.solve(problem, order=4))["electrodes"]["a"]["charge"]
    first, second = pfc.adapt(problem, goals={"electrodes.a.charge": 3e-2}, order=order, max_levels=2)
    assert first.goals[0].error > abs(first.goals[0].size - finer) > 0.01 * finer
    assert second.cells > first.cells


@pytest.mark.parametrize(("order", "tolerance"), [(1, 1e-2), (4, 3e-3)])
def test_bars_hold_on_the_first_few_cells_of_a_tetrahedron(order, tolerance):
    corners = [[1, 1, 1], [1, -1, -1], [-1, 1, -1], [-1, -1, 1]]
    problem = pfc.Electrostatics(pfc.Mesh(corners, [[0, 1, 2, 3]], {"a": [0]}), "m", voltage={"a": 1})
    *_, fine = pfc.adapt(problem, goals={"electrodes.a.charge": 3e-4})
    for level in pfc.adapt(problem, goals={"electrodes.a.charge": tolerance}, order=order, max_levels=2):
        assert level.goals[0].error > abs(level.goals[0].size - fine.goals[0].size)
