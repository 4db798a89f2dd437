import csv
from pathlib import Path

from commands import solve, summary

from parfemcouple.cli import main


def test_the_order_is_shown_stored_and_kept_on_resuming(capsys):
    assert solve(solve__order=2, adapt__max_levels=1) == 0
    assert "symmetric coupling, order 2" in capsys.readouterr().out
    assert summary()["order"] == 2
    assert solve("--resume", solve__order=3) != 0
    assert "solve.order was 2 and is 3" in capsys.readouterr().err
    assert solve("--resume", solve__order=2, adapt__max_levels=2) == 0
    assert main(["plot", "out", "--show", "convergence"]) == 0


def test_a_sweep_varies_the_order():
    assert solve(adapt__max_levels=1) == 0
    options = ["--vary", "solve.order=1,2,3", "--set", "adapt.mode=none", "-o", "sweep"]
    assert main(["sweep", "p.toml", *options]) == 0
    with Path("sweep/sweep.csv").open(newline="") as file:
        linear, quadratic, cubic = (int(row["unknowns"]) for row in csv.DictReader(file))
    assert linear < quadratic < cubic
