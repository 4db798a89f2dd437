"""Bodies that move, with their materials."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import parfemcouple as pfc
from parfemcouple.mesh.edge_layers import add_layers
from parfemcouple.mesh.motion import placed
from parfemcouple.mesh.recutting import beneath_layers
from parfemcouple.mesh.shapes import make_shape

QUARTER = {"degrees": 90, "center": [0.5, 0.5]}


def unit_block(dimension):
    block = make_shape("square" if dimension == 2 else "cube", 2)
    points = block.points - block.points.min(axis=0)
    return points / points.max(), block.cells


def two_blocks(dimension, rotation=None, shift=0.0, second_size=1.0):
    """A unit block "a", perhaps meshed in a moved place, and "b", which starts at x = 2."""
    points, cells = unit_block(dimension)
    first = points if rotation is None else points @ rotation.T
    second = second_size * points + 2 * np.eye(dimension)[0]
    count = len(cells)
    regions = {"a": np.arange(count), "b": count + np.arange(count)}
    return pfc.Mesh(np.vstack([first + shift, second]), np.vstack([cells, cells + len(points)]), regions)


def motion(dimension):
    axis = np.array([1, 2, 2] if dimension == 3 else [0, 0, 3]) / 3
    rotation = Rotation.from_rotvec(np.radians(35) * axis).as_matrix()[:dimension, :dimension]
    centre = np.array([0.3, 0.1, 0.2])[:dimension]
    translate = np.array([-0.4, 0.2, 0.1])[:dimension]
    rotate = {"degrees": 35, "center": centre} | ({"axis": [1, 2, 2]} if dimension == 3 else {})
    return rotate, translate, rotation, centre - rotation @ centre + translate


@pytest.mark.mpi
@pytest.mark.parametrize("dimension", [2, 3])
@pytest.mark.parametrize("varying", [False, True])
def test_a_moved_magnet_is_one_that_was_built_there(dimension, varying):
    rotate, translate, rotation, shift = motion(dimension)
    tensor = np.diag([2.0, 5.0, 3.0][:dimension])
    Br = np.array([1.0, 0.3, 0.2])[:dimension]
    mesh = pfc.move(two_blocks(dimension), "a", rotate=rotate, translate=translate)
    given = {"mu_r": tensor, "Br": Br}
    by_hand = {"mu_r": rotation @ tensor @ rotation.T, "Br": rotation @ Br}
    if varying:

        def factor(x):
            return 1 + ((x - shift) @ rotation)[:, 0]

        given = {name: np.char.add(value.astype(str), "*(1+x)").tolist() for name, value in given.items()}
        mu_r, turned_Br = by_hand.values()
        by_hand = {"mu_r": lambda x: factor(x)[:, None, None] * mu_r}
        by_hand["Br"] = lambda x: factor(x)[:, None] * turned_Br

    def field(mesh, data):
        problem = pfc.Magnetostatics(mesh, "mm", mu_r={"a": data["mu_r"], "b": 50}, Br={"a": data["Br"]})
        return problem.probe(pfc.solve(problem), [[1.6, 0.4, 0.3][:dimension]])["B"]

    expected = field(two_blocks(dimension, rotation, shift), by_hand)
    assert field(mesh, given) == pytest.approx(expected, abs=1e-4 * np.abs(expected).max())


def test_moves_add_up_and_last_through_refinement_and_storage(tmp_path):
    mesh = pfc.move(two_blocks(2), "a", rotate=QUARTER)
    mesh = pfc.move(mesh, ["a"], translate=[0, 3])
    data = {"f": {"a": "x - 0.5"}, "A": {"a": pfc.Isotropic("1 + x + t/(1 + t)"), "b": 1}}
    *_, level = pfc.adapt(pfc.Problem(mesh, **data), max_levels=2)
    pfc.save(level, tmp_path / "state.h5")
    stored = pfc.load(tmp_path / "state.h5", pfc.Problem(mesh, **data)).mesh

    by_hand = {"f": {"a": "y - 3.5"}, "A": {"a": pfc.Isotropic("y - 2 + t/(1 + t)"), "b": 1}}
    whole = stored.gather()
    regions = {name: np.isin(whole.labels, labels) for name, labels in whole.regions.members.items()}
    unmoved = pfc.Mesh(whole.points, whole.cells, regions)
    expected = pfc.solve(pfc.Problem(unmoved, **by_hand))([[0.5, 3.9]])
    assert pfc.solve(pfc.Problem(stored, **data))([[0.5, 3.9]]) == pytest.approx(expected, rel=1e-4)
    with pytest.raises(pfc.InputError, match="bodies have moved"):
        pfc.Problem(two_blocks(2)).on(mesh)


def test_a_charge_density_moves_with_its_body():
    mesh = pfc.move(two_blocks(3), "a", translate=[-5, 0, 0])
    problem = pfc.Electrostatics(mesh, "m", eps_r=1, charge_density={"a": "2e-9 * x"})
    (potential,) = problem.probe(pfc.solve(problem), [[1000, 0, 0]])["V"]
    assert potential == pytest.approx(8.98755e9 * 1e-9 / 1004.33, rel=1e-3)


@pytest.mark.mpi
@pytest.mark.parametrize("dimension", [2, 3])
@pytest.mark.parametrize(
    "shift, message",
    [
        ([1.3, 0.2, 0.1], 'region "a" and region "b" meet near'),
        ([1, 0, 0], 'region "a" and region "b" meet near'),
        ([3.1, 1.2, 1.3], 'region "a", near .* lies inside another body'),
        ([1e300, 0, 0], "lost to rounding"),
    ],
)
def test_bodies_that_collide_are_refused(dimension, shift, message):
    mesh = two_blocks(dimension, second_size=4)
    with pytest.raises(pfc.InputError, match=message):
        pfc.move(mesh, "a", translate=shift[:dimension])


def test_a_part_of_a_body_and_a_wrong_rotation_are_refused():
    points, cells = unit_block(3)
    mesh = pfc.Mesh(points, cells, {"top": [0], "rest": np.arange(1, len(cells))})
    with pytest.raises(pfc.InputError, match='"top" is joined to region "rest"'):
        pfc.move(mesh, "top", translate=[0, 0, 1])
    with pytest.raises(pfc.InputError, match="in 3D, rotate takes degrees, an axis"):
        pfc.move(mesh, ["top", "rest"], rotate={"degrees": 1})


def test_a_mesh_with_layers_that_a_sweep_has_placed_anew_refines_to_one_in_that_place():
    def turned(degrees):
        return pfc.move(two_blocks(3), "a", rotate={"degrees": degrees, "axis": [1, 2, 2]}).gather()

    first = turned(7)
    layered = add_layers(first, np.ones(len(first.points), int), 2).mesh
    frames = turned(11).frames
    assert beneath_layers(placed(layered, frames)).frames == frames
