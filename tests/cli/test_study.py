import csv
import math
from pathlib import Path

import pytest
from cases import COUPLINGS, rate
from commands import snapshot, summary

from parfemcouple.cli import main
from parfemcouple.runs.history import History

# From an independent dense solver, with each coupling: the rates over 3,000 triangles and more, then
# the error times sqrt(N) and the efficiency index of the adaptive meshes near 30,000 triangles.
REFERENCE = {
    1: {"uniform": [0.328, 0.328, 0.329], "adaptive": [0.510, 0.513, 0.524], "last": (0.46, 3.47)},
    4: {"uniform": [0.307, 0.311, 0.294], "adaptive": [0.538, 0.542, 0.569], "last": (0.81, 7.78)},
}


def test_a_quick_study_has_every_case_and_figure_and_solves_nothing_twice(capsys):
    assert main(["study", "--max-cells", "9e2"]) == 0
    printed = capsys.readouterr()
    assert printed.err.count("c_ell > 1/4") == 4  # for two couplings and two values of c
    rows = list(csv.DictReader(Path("results/study/rates.csv").read_text().splitlines()))
    assert len({(row["experiment"], row["c"], row["mode"], row["coupling"]) for row in rows}) == 36
    line_of = {line.split()[0]: line for line in printed.out.splitlines() if line.strip()}
    for row in rows:
        result = summary(f"results/study/{row['folder']}")
        assert (result["coupling"], result["mode"]) == (row["coupling"], row["mode"])
        cells, values = zip(
            *[
                (level["cells"], level["error_h1"] or level["estimator"]["total"])
                for level in result["levels"]
                if level["cells"] >= 45
            ]
        )
        assert float(row["rate"]) == pytest.approx(rate(cells, values))
        assert int(row["fitted_levels"]) == len(cells)
        assert (f"{float(row['rate']):.3f} *" in line_of[row["folder"]]) == (len(cells) < 4)
        assert float(row["constant"]) == pytest.approx(values[-1] * math.sqrt(cells[-1]))
    slowest = min(rows, key=lambda row: float(row["rate"]))
    assert slowest["folder"] == "experiment-3-c0.001/uniform-bielak-maccamy"
    assert float(slowest["rate"]) == pytest.approx(0.250, abs=0.005)  # the independent solver's
    assert len({row["value"] for row in rows}) == 36
    assert [row["paper_rate"] for row in rows[::3]][-4:] == ["1/2", "below 1/2", "1/2", "2/7"]
    assert len(list(Path("results/study").glob("*.png"))) == 7

    before = snapshot("results/study")
    assert main(["study", "--max-cells", "900", "--case", "35"]) == 0
    assert "finished before" in capsys.readouterr().out and snapshot("results/study") == before


@pytest.mark.parametrize("coupling", COUPLINGS)
@pytest.mark.parametrize("mode", ["adaptive", "uniform"])
@pytest.mark.parametrize("experiment", [1, 4])
def test_rates_constants_and_efficiency_are_those_of_an_independent_solver(experiment, mode, coupling):
    place = COUPLINGS.index(coupling)
    number, size = (place, 35_000) if mode == "adaptive" else (3 + place, 60_000)
    options = f"--experiment {experiment} --case {number} --max-cells {size} --set output.checkpoint=false"
    assert main(["study", "-o", ".", *options.split()]) == 0
    run, expected = History.read(Path(f"experiment-{experiment}/{mode}-{coupling}")), REFERENCE[experiment]
    assert run.rate(run.error, 3000) == pytest.approx(expected[mode][place], abs=0.03)
    if mode == "adaptive":
        constant, efficiency = expected["last"]
        assert run.error[-1] * math.sqrt(run.cells[-1]) <= 1.05 * constant
        assert run.volume_estimator[-1] / run.error[-1] == pytest.approx(efficiency, rel=0.05)


def test_adaptive_time_adds_up_and_uniform_time_counts_one_solve():
    phases = {"distribute": 1, "assemble": 2, "solve": 4, "estimate": 8, "mark": 16, "refine": 32}
    levels = [{"seconds": phases | {"error": 64, "output": 128}}] * 3
    assert list(History("", {"mode": "adaptive", "levels": levels}).seconds) == [63, 126, 189]
    assert list(History("", {"mode": "uniform", "levels": levels}).seconds) == [7, 39, 71]


@pytest.mark.parametrize("words", ["--max-cells 0", "--max-cells inf", "--experiment 5", "--case 36"])
def test_bad_options_are_refused(words):
    assert main(["study", *words.split()]) == 2 and not Path("results").exists()
