"""Edges along which the field varies get shorter cells before they get layers."""

import numpy as np
from hard_meshes import box, joined

import parfemcouple as pfc
from parfemcouple.adaptivity.lengthwise import lengthwise_of
from parfemcouple.adaptivity.planning import MOSTLY_LENGTHWISE
from parfemcouple.mesh.ridges import ridges_of


def shares_by_chain(problem):
    """The middle of each chain's nodes, and its share."""
    solution = pfc.solve(problem, order=3)
    whole = solution.mesh.whole
    ridges = ridges_of(whole)
    shares = lengthwise_of(solution).of_chains(ridges, np.ones(len(whole.cells)))
    points = whole.points[ridges.nodes].mean(axis=1)
    return [(points[ridges.chains == chain].mean(axis=0), share) for chain, share in enumerate(shares)]


def share_at(chains, middle):
    (share,) = [share for place, share in chains if np.allclose(place, middle)]
    return share


def test_an_edge_that_crosses_another_closely_is_told_from_a_free_one():
    lower = box(3, 1, [10, 4, 4], [-5, -4, -4])
    upper = box(3, 1, [4, 10, 4], [0, -9.5, 0.2])
    problem = pfc.Electrostatics(joined([lower, upper]), "mm", voltage={"1": 0, "2": 1})
    assert share_at(shares_by_chain(problem), [0, -4, -4]) < MOSTLY_LENGTHWISE
    assert share_at(shares_by_chain(problem), [0, -4, 0]) > MOSTLY_LENGTHWISE


def test_all_edges_of_a_cube_may_have_layers():
    chains = shares_by_chain(pfc.Electrostatics(pfc.shape("cube", 2), "m", voltage={"boundary": 1}))
    assert len(chains) == 12
    assert all(0 <= share < MOSTLY_LENGTHWISE for _, share in chains)
