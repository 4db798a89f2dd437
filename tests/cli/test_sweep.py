import csv
import math
import random
import re
from pathlib import Path

import pytest
from commands import PROBLEM, assert_same_result, finish, snapshot, solve, start, summary

from parfemcouple.adaptivity.bars.wishes import Wishes
from parfemcouple.cli import batch, main
from parfemcouple.io.archive import read_archive
from parfemcouple.parallel import stopping
from parfemcouple.runs.variations import folder_name, split_values

TWO = ["--vary", "interior.A=2,3"]


@pytest.fixture(autouse=True)
def problem(in_empty_folder):
    Path("p.toml").write_text(PROBLEM)


def sweep(*words):
    return main(["sweep", "p.toml", "-o", "all", *words])


def table():
    return list(csv.DictReader(Path("all/sweep.csv").read_text(encoding="utf-8").splitlines()))


def steps(capsys):
    return re.findall(r": (solved|resumed|finished before|stopped)", capsys.readouterr().out)


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("1, 2,3", ["1", "2", "3"]),
        ("[1, 2],[[1,0],[0,3]]", ["[1, 2]", "[[1,0],[0,3]]"]),
        ('hypot(x,y),{ g = "min(t, 1)" }', ["hypot(x,y)", '{ g = "min(t, 1)" }']),
        ("\"a,(b.msh\",'c,\\'", ['"a,(b.msh"', "'c,\\'"]),
        ("[1,2", []),
        ("1),(2", []),
        ('"a,b', []),
    ],
)
def test_values_are_split_only_at_outer_commas(text, values):
    assert split_values(text) == values


def test_folder_names_are_safe_short_and_distinct_without_letter_case():
    rng = random.Random(1)
    texts = {"".join(rng.choices("aA./\\ _,=é*-", k=rng.choice([1, 2, 3, 400]))) for _ in range(2000)}
    names = {folder_name({"mesh.file": text}).lower() for text in texts}
    assert len(names) == len(texts)
    assert all(re.fullmatch(r"\w[\w.,=+~-]{1,140}[\w=]", name, re.ASCII) for name in names)
    assert folder_name({"b": "-1", "a.c": "0.5"}) == "a.c=0.5,b=-1"


def test_each_combination_is_what_solve_gives():
    assert sweep("--vary", "interior.A=2,[1, 3]", "--vary", "interior.f=-x,hypot(x,y)") == 0
    rows = table()
    assert [(row["interior.A"], row["interior.f"]) for row in rows] == [
        (A, f) for A in ("2", "[1, 3]") for f in ("'-x", "hypot(x,y)")
    ]
    assert solve(interior__A="[1, 3]", interior__f="hypot(x,y)") == 0
    assert_same_result(summary(f"all/{rows[3]['folder']}"), summary())
    assert float(rows[3]["probes.spots.u.1"]) == pytest.approx(summary()["probes"]["spots"]["u"][1])
    assert len({row["estimator.total"] for row in rows}) == 4


@pytest.mark.parametrize("checkpoint", ["true", "false"])
def test_finished_cases_are_skipped_until_the_problem_changes(checkpoint, capsys):
    Path("points.csv").write_text("x,y\n1,1\n")
    options = ["--set", f"output.checkpoint={checkpoint}", "--set", "probes.far.file=points.csv"]
    assert sweep(*TWO, *options) == 0 and steps(capsys) == ["solved"] * 2
    before = snapshot("all")
    assert sweep(*TWO, *options) == 0 and steps(capsys) == ["finished before"] * 2
    assert snapshot("all") == before
    assert sweep("--vary", "interior.A=4,3", *options) == 0 and steps(capsys) == ["solved", "finished before"]

    Path("points.csv").write_text("x,y\n2,2\n")
    assert sweep(*TWO, *options) == 0
    assert steps(capsys) == ["resumed" if checkpoint == "true" else "solved"] * 2
    assert summary("all/interior.A=2")["probes"]["far"]["points"] == [[2, 2]]
    Path("p.toml").write_text(PROBLEM.replace("1 + x", "2 + x"))
    assert sweep(*TWO, *options) == 0 and steps(capsys) == ["solved"] * 2
    assert Path("all/interior.A=2/earlier-1/summary.json").exists()


@pytest.mark.parametrize(
    ("limit", "step", "level"),
    [
        ("max_levels=4", "resumed", 3),
        ("max_levels=2", "solved", 1),
        ("max_cells=12", "solved", 0),
        ("tolerance=1e3", "solved", 0),
    ],
)
def test_a_changed_limit_gives_the_result_of_a_fresh_run(limit, step, level, capsys):
    assert sweep(*TWO, "-q") == sweep(*TWO, "--set", f"adapt.{limit}") == 0
    assert steps(capsys) == [step] * 2 and [row["level"] for row in table()] == [str(level)] * 2


def test_a_failed_case_is_reported_and_the_others_are_solved(capsys):
    assert sweep("--vary", "interior.f=log(x),1,[1]") == 2
    assert [row["status"] for row in table()] == ["failed", "finished", "failed"]
    assert "not finite" in table()[0]["message"] and not table()[0]["cells"]
    assert "2 of 3 cases failed" in capsys.readouterr().err
    assert sweep("--vary", "solve.solver=iterative,direct", "--", "-ksp_max_it", "3") == 3
    assert [row["status"] for row in table()] == ["failed", "finished"]


def test_a_time_limit_stops_the_sweep_and_the_same_command_goes_on(capsys):
    assert sweep(*TWO, "--set", "adapt.max_seconds=1e-6") == 75
    assert [row["status"] for row in table()] == ["stopped", "waiting"] and steps(capsys) == ["stopped"]
    assert sweep(*TWO) == solve() == 0 and steps(capsys) == ["resumed", "solved"]
    assert_same_result(summary("all/interior.A=2"), summary())


def test_a_signal_between_cases_starts_no_further_one(monkeypatch):
    def run_then_signal(*arguments, **options):
        result = run(*arguments, **options)
        stopping.requested.set()
        return result

    run = batch.run_problem
    monkeypatch.setattr(batch, "run_problem", run_then_signal)
    monkeypatch.setattr("signal.signal", lambda *_: None)  # after a stop, the process would ignore signals
    assert sweep(*TWO) == 75 and not Path("all/interior.A=3").exists()
    assert [row["status"] for row in table()] == ["finished", "stopped"]


def test_cases_run_side_by_side_and_on_several_ranks_and_a_last_call_makes_the_table(capsys):
    words = ["sweep", "p.toml", "-o", "all", "--vary", "interior.A=3,-1,2,4"]
    assert main([*words, "--list"]) == 0 and not Path("all").exists()
    assert capsys.readouterr().out.splitlines()[2] == "2 interior.A=2"
    tasks = [start([*words, "--case", number]) for number in "03"]
    assert [finish(task)[0] for task in tasks] == [0, 0] and not Path("all/sweep.csv").exists()
    status, output, errors = finish(start(words, ranks=2))
    assert (status, output.count("finished before"), errors.count("case 1,")) == (2, 2, 1)
    assert [row["status"] for row in table()] == ["finished", "failed", "finished", "finished"]
    assert solve() == 0
    assert_same_result(summary("all/interior.A=2"), summary())


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("", "--vary"),
        ("--vary interior.A", "KEY=A,B,C"),
        ("--vary interior.A=1,,2", "empty"),
        ("--vary interior.A=[1,2", "bracket"),
        ("--vary interior.A=1,1", "once"),
        ("--vary interior.A=1 --vary interior.A=2", "once"),
        ("--vary adapt.theat=0.2,0.5", '"theta"'),
        ("--vary interior.A=1,2 --case 2", "0 to 1"),
        (" ".join(f"--vary definitions.a{n}=1,2,3" for n in range(30)), "100,000"),
    ],
)
def test_a_mistake_in_the_command_is_refused_before_any_work(words, message, capsys):
    assert sweep(*words.split()) == 2 and not Path("all").exists()
    assert message in capsys.readouterr().err


def test_a_table_of_the_user_is_not_replaced():
    Path("all").mkdir()
    Path("all/sweep.csv").write_text("mine")
    assert sweep(*TWO) == 2 and snapshot("all") == {"sweep.csv": b"mine"}


@pytest.mark.parametrize("asked", [False, True])
def test_a_long_sweep_draws_its_cases_only_on_request(monkeypatch, asked):
    monkeypatch.setattr(batch, "MOST_DRAWN", 1)
    monkeypatch.setattr("parfemcouple.figures.files.write_run", lambda path, *_: path.touch())
    monkeypatch.setattr("parfemcouple.figures.sweep.write_sweep", lambda path, *_: path.touch())
    assert sweep(*TWO, "--set", "adapt.max_levels=1", "--set", "output.plots=" + "true" * asked) == 0
    assert Path("all/sweep.png").exists()
    assert Path("all/interior.A=2/mesh.png").exists() == asked


WIRES = """
physics = "electrostatics"
mesh = { file = "wires.geo", unit = "mm" }
definitions = { shift = 0, volts = 1 }
move.b = { regions = ["b"], translate = ["shift", 0] }
electrodes = { a.voltage = "volts", b.voltage = 0 }
goals.electrodes.a.charge = 1e-5
output = { plots = false, fields = false }
"""


def wire_levels(*words):
    """The cells of each case's levels, once its charge is checked against the closed form."""
    Path("p.toml").write_text(WIRES)
    Path("wires.geo").write_text(
        'SetFactory("OpenCASCADE"); Disk(1) = {0, 0, 0, 10}; Disk(2) = {21, 0, 0, 10};'
        'Physical Surface("a") = {1}; Physical Surface("b") = {2};'
    )
    assert sweep(*words) == 0
    cells = []
    for row in table():
        found = summary(Path("all", row["folder"]))
        distance = 21 + float(row.get("definitions.shift", 0))
        capacitance = math.pi * 8.8541878128e-12 / math.acosh(distance / 20)
        (goal,) = found["goals"].values()
        assert goal["met"]
        assert abs(goal["value"] - float(row.get("definitions.volts", 1)) * capacitance) < goal["error"]
        cells.append([level["cells"] for level in found["levels"]])
    return cells


def test_a_slight_move_goes_on_with_the_refined_mesh_and_a_long_one_does_not():
    first, near, next_to_it, far = wire_levels("--vary", "definitions.shift=0,0.1,0.15,3")
    assert len(first) > 1
    assert near == next_to_it == first[-1:]
    assert far[0] == first[0]
    for shift in (0.1, 0.15):
        (borrowing,) = summary(f"all/definitions.shift={shift}")["levels"]
        assert 1 < borrowing["linear_iterations"] < 10  # an inverse of its own would take one step


def test_a_kept_mesh_judges_its_spread_by_the_peak_of_the_curve_so_far():
    wire_levels("--vary", "definitions.shift=0,0.1,0.2")
    (at_peak,) = summary("all/definitions.shift=0")["goals"].values()
    record, _ = read_archive(Path("all/definitions.shift=0.2/state.h5"), with_arrays=False)
    assert record["past"]["memory"]["peaks"] == {"electrodes.a.charge": at_peak["value"]}


def test_short_steps_keep_the_mesh_until_the_gap_has_doubled():
    first, *near, doubled = wire_levels("--vary", "definitions.shift=0,0.4,0.8,1.2")
    assert all(case[0] >= first[-1] for case in near)
    assert doubled[0] == first[0]


def test_short_steps_keep_the_mesh_of_a_turning_body_for_longer_than_its_gap():
    turning = '--set=move.b={ regions = ["b"], rotate = { degrees = "angle", center = [21, 0] } }'
    first, *later = wire_levels(turning, "--set=definitions.angle=0", "--vary", "definitions.angle=0,4,8,12")
    assert all(case[0] >= first[-1] > first[0] for case in later)


def test_a_slight_move_keeps_the_order_that_the_mesh_was_refined_for(monkeypatch):
    def by_facets(self, given, dimension, facets=0):
        """As in 3D, where a mesh with many facets gets a lower order."""
        counts.append(facets)
        return 3 if facets <= min(filter(None, counts), default=0) else 2

    counts = []
    monkeypatch.setattr(Wishes, "order", by_facets)
    first, near = wire_levels("--vary", "definitions.shift=0,0.1")
    assert max(counts) > min(filter(None, counts))
    assert summary("all/definitions.shift=0.1")["order"] == 3
    assert near == first[-1:]


def test_a_case_that_went_on_from_another_can_be_resumed():
    _, near = wire_levels("--vary", "definitions.shift=0,0.1")
    words = ["--set=definitions.shift=0.1", "--set=goals.electrodes.a.charge=3e-6", "--resume"]
    assert main(["solve", "p.toml", "-o", "all/definitions.shift=0.1", *words]) == 0
    resumed = summary("all/definitions.shift=0.1")
    assert resumed["stopped_by"] == "goals"
    assert resumed["levels"][0]["cells"] == near[0]


def test_any_other_change_starts_afresh():
    first, second = wire_levels("--vary", "definitions.volts=1,2")
    assert second[0] == first[0] < first[-1]
