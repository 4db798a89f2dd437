from pathlib import Path

from parfemcouple.cli import main

MAGNET = """
physics = "magnetostatics"
mesh = { shape = "square", unit = "mm" }
interior.mu_r = 3
regions.domain.Br = [0, 1.2]
"""


def test_check_tells_that_a_magnet_does_not_inherit_the_material(capsys):
    Path("p.toml").write_text(MAGNET)
    assert main(["check", "p.toml"]) == 0
    output, errors = capsys.readouterr()
    assert 'material     "domain": mu_r = 1.0\n' in output
    assert errors.count("reaches no cell") == 1

    assert main(["check", "p.toml", "--set", "regions.domain="]) == 0
    output, errors = capsys.readouterr()
    assert 'material     "domain": mu_r = 3.0\n' in output
    assert "reaches no cell" not in errors
