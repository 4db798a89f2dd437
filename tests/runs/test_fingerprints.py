"""Keys that were added later do not make a finished run of version 0.1.0 look changed."""

import pytest

from parfemcouple import InputError
from parfemcouple.problem_file.reader import read_problem_file
from parfemcouple.runs.identity import fingerprint

POTENTIAL = """
mesh.shape = "square"
interior.A.g = "1 + t"
regions.domain.f = 1
fixed.boundary.value = 0
exact.u = "x"
probes.a.line = { from = [0, 0], to = [1, 1] }
probes.b.grid = { from = [0, 0], to = [1, 1] }
"""
MAGNETIC = """
physics = "magnetostatics"
mesh = { shape = "cube", unit = "mm" }
regions.domain.mu_r = 2
coils = [{ shape = "loop", center = [0, 0, 3], axis = [0, 0, 1], radius = 1, ampere_turns = 1 }]
sections.a = { center = [0, 0, 2], axis = [0, 0, 1], radius = 1 }
"""
ELECTRIC = """
physics = "electrostatics"
mesh = { shape = "cube", unit = "mm" }
regions.domain.eps_r = 2
electrodes.boundary.voltage = 1
"""
RELEASED = {
    "e6516eba5ce1d986c78a3e4859fd4c58b40da79ca828530e2627b60b02396887": POTENTIAL,
    "1ad36603549d13b90636e839cab6df05b05a9bd643799d254edecd3c74eed373": MAGNETIC,
    "9f8e9b8f25472633ddea30d34794ab778f2e3b99cea9ef59349a08db699d6765": ELECTRIC,
}


@pytest.mark.parametrize("digest", RELEASED, ids=["potential", "magnetic", "electric"])
def test_a_later_key_counts_only_once_it_is_set(digest, tmp_path):
    path = tmp_path / "p.toml"
    path.write_text(RELEASED[digest])
    assert fingerprint(read_problem_file(path)) == digest
    assert fingerprint(read_problem_file(path, ["solve.order=2"])) != digest


@pytest.mark.parametrize("order", ["0", "5", "1.5", "true", "high"])
def test_an_order_that_does_not_exist_is_refused(order, tmp_path):
    path = tmp_path / "p.toml"
    path.write_text(POTENTIAL)
    with pytest.raises(InputError, match='1, 2, 3, 4 or "auto"'):
        read_problem_file(path, [f"solve.order={order}"])
