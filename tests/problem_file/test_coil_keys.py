"""Coils in problem files."""

import numpy as np
import pytest
from coil_cases import conductors_and_iron, on_leg, three_legs

import parfemcouple as pfc
from parfemcouple.problem_file.magnetostatics import build_magnetostatics
from parfemcouple.problem_file.reader import check_document

ROUND = {"shape": "round", "center": [0, 0, 0], "axis": [0, 0, 1], "inner_radius": 3.2, "outer_radius": 4.4}


def problem_of(mesh, tmp_path, **coil):
    document = {
        "physics": "magnetostatics",
        "mesh": {"shape": "cube", "unit": "mm"},
        "definitions": {"N": 5},
        "interior": {"mu_r": 100},
        "coils": [coil],
        "output": {"inductance": True},
    }
    return build_magnetostatics(check_document(document, tmp_path / "a.toml").settings, mesh)


def inductance(problem):
    return problem.report(pfc.solve(problem))["inductance"]["matrix"]


def test_a_winding_in_a_file_is_that_of_a_script(tmp_path):
    mesh = three_legs()
    read = problem_of(mesh, tmp_path, **ROUND, height=3, name="a", turns="2 * N", current=1)
    coils = [on_leg(0, name="a", ampere_turns=7)]
    one_turn = pfc.Magnetostatics(mesh, "mm", mu_r=100, coils=coils, inductance=True)
    np.testing.assert_allclose(inductance(read), 100 * inductance(one_turn), rtol=1e-6)


def test_the_regions_of_a_coil_do_not_inherit_the_iron(tmp_path):
    mesh = conductors_and_iron()
    read = problem_of(mesh, tmp_path, regions={"a": 1, "b": "-N / 5"}, name="a", ampere_turns=1)
    coils = [pfc.Conductors({"a": 1, "b": -1}, 1, name="a")]
    script = pfc.Magnetostatics(mesh, "mm", mu_r={...: 100, "a": 1, "b": 1}, coils=coils, inductance=True)
    np.testing.assert_allclose(inductance(read), inductance(script), rtol=1e-6)


@pytest.mark.parametrize(
    ("coil", "message"),
    [
        ({"ampere_turns": 1}, "either a shape, or in 2D"),
        ({**ROUND, "height": 1}, "either ampere_turns, or turns and current"),
        ({**ROUND, "height": 1, "ampere_turns": 1, "current": 1}, "either ampere_turns"),
        ({**ROUND, "height": 1, "ampere_turns": 1, "wire_radius": 1}, "wire_radius does not belong"),
        ({"regions": {"a": 1}, "ampere_turns": 1, "radius": 1}, "radius does not belong"),
        ({"regions": {"a": 1, "z": -1}, "ampere_turns": 1}, 'regions.*"z"'),
    ],
)
def test_inconsistent_keys_are_refused(coil, message, tmp_path):
    with pytest.raises(pfc.InputError, match=message):
        problem_of(conductors_and_iron(), tmp_path, **coil)
