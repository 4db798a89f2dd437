import pytest

import parfemcouple as pfc
from parfemcouple.coupled.outputs import Output, shared
from parfemcouple.io.records import plain
from parfemcouple.physics.outputs import bodies
from parfemcouple.runs.history_table import column_units, history_csv, stored_units


def test_a_new_output_is_one_class_and_keeps_its_own_unit(tmp_path):
    calls = []

    @shared
    def peak(solved):
        calls.append(solved)
        return solved.solution([[0.0, 0.0]])

    class Peak(Output):
        table = ("peaks",)
        quantity = "flux"  # as a part of the estimator is called, which has no unit

        @classmethod
        def items(cls, problem):
            return ["a (b)", "7"]

        @classmethod
        def unit_in(cls, problem):
            return "K"

        def value(self, solved):
            return peak(solved)

    class Heated(pfc.Problem):
        output_kinds = (Peak,)

    problem = Heated(pfc.shape("square", 2), fixed={"boundary": 3})
    report = plain(problem.report(pfc.solve(problem)))
    assert report == {"peaks": {name: {"flux": [pytest.approx(3)]} for name in ("a (b)", "7")}}
    assert len(calls) == 1

    units = column_units(problem.outputs(), report)
    text = history_csv([{"estimator": {"flux": 1.0}, **report}], units)
    assert text.startswith("estimator.flux,peaks.a (b).flux.0 (K),peaks.7.flux.0 (K)\n")
    (tmp_path / "history.csv").write_text(text)
    assert stored_units(tmp_path) == {"peaks.a (b).flux.0": "K", "peaks.7.flux.0": "K"}


def test_forces_and_torques_share_one_integration(monkeypatch):
    calls = []
    integrate = bodies.stress_integrals
    monkeypatch.setattr(bodies, "stress_integrals", lambda *a, **k: calls.append(a) or integrate(*a, **k))
    problem = pfc.Magnetostatics(pfc.shape("square", 2), "m", Br=[1, 0], applied=[0, 1])
    (body,) = problem.report(pfc.solve(problem))["bodies"]
    assert {"force", "torque"} <= body.keys()
    assert len(calls) == 1
