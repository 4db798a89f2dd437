import numpy as np
import pytest
from physics_cases import MU0, TABLES

import parfemcouple as pfc

CLEAN = np.loadtxt(TABLES / "bh_clean.csv", delimiter=",", skiprows=1)
OTHER_CURVES = ["bh_s_shaped.csv", "bh_stops_at_knee.csv"]


def written(folder, header, rows):
    np.savetxt(folder / "table.csv", rows, delimiter=",", header=header, comments="", encoding="utf-8")
    return folder / "table.csv"


@pytest.mark.parametrize("name", sorted({path.name for path in TABLES.glob("bh_*")} - {*OTHER_CURVES}))
def test_every_way_of_saving_gives_the_same_curve(name):
    curve = pfc.read_bh(TABLES / name)
    np.testing.assert_allclose(np.column_stack([curve.H, curve.B]), CLEAN, rtol=1e-6)


@pytest.mark.parametrize(
    ("header", "scales"),
    [
        ("H (Oe),B (G)", [4e-3 * np.pi, 1e4]),
        ("H [kOe],B [kG]", [4e-6 * np.pi, 10]),
        ("Field strength (A/cm),Flux density (Tesla)", [0.01, 1]),
        ("Magnetic field H (A m^-1),Magnetic induction B (Wb/m²)", [1, 1]),
        ("Feldstärke in kA/m,Flussdichte in mT", [1e-3, 1e3]),
        ("H_max (At/m),B_max (T)", [1, 1]),
        ('"H (kA_per_meter)","B (tesla)"', [1e-3, 1]),
        ("H,B\nA/mm,Wb/m²", [1e-3, 1]),
        ("H,B\nAt/cm,T", [1e-2, 1]),
        ("Measured in Oe\nH (A/m),B (T)", [1, 1]),
        ("A/m,T", [1, 1]),
        ("h,b", [1, 1]),
    ],
)
def test_names_and_units_are_read_from_the_header(tmp_path, header, scales):
    curve = pfc.read_bh(written(tmp_path, header, CLEAN * scales))
    np.testing.assert_allclose(np.column_stack([curve.H, curve.B]), CLEAN, rtol=1e-12)


def test_magnetisation_descending_rows_and_other_columns(tmp_path):
    H, B = CLEAN[::-1].T
    rows = np.column_stack([B / (MU0 * H + 1e-9), (B / MU0 - H) / 1000, H])
    curve = pfc.read_bh(written(tmp_path, "Relative permeability,M (kA/m),H (A/m)", rows))
    np.testing.assert_allclose(curve.B, CLEAN[:, 1], rtol=1e-12)


def test_units_are_guessed_aloud_or_not_at_all(tmp_path, caplog):
    pfc.read_bh(TABLES / "bh_no_header_BH.dat")
    assert "as H in A/m" in caplog.text
    path = written(tmp_path, "", CLEAN * [1e-3, 1e3])
    with pytest.raises(pfc.InputError, match="units of its columns are unknown"):
        pfc.read_bh(path)
    assert pfc.read_bh(path, ["H (kA/m)", "B (mT)"])(1000) == pytest.approx(1.525597)


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("bad_bh_non_monotone.csv", "line 13: B falls from 1.646914 to 1.626914"),
        ("bad_bh_flat_tail.csv", "line 18: .* polarisation"),
        ("bad_bh_missing_value.csv", "line 7: "),
    ],
)
def test_a_bad_table_is_refused_by_line(name, message):
    with pytest.raises(pfc.InputError, match=f"{name}: {message}"):
        pfc.read_bh(TABLES / name)


@pytest.mark.parametrize(
    ("header", "rows", "message"),
    [
        ("H (A/m),B (T)", [[-900e3, 0], [0, 1.2]], "line 2: .* give a magnet by Br"),
        ("H (A/m),B (T)", [[0, 0], [100, 1], [100, 1.1]], "line 4: H goes from 100 to 100"),
        ("H (A/m),B (T)", CLEAN * [1, 1000], "Check the units"),
        ("H (A/m),B (V)", CLEAN, '"V" is not a unit of B'),
        ("Units: Oe and tesla\nH,B", CLEAN * [4e-3 * np.pi, 1], 'mentions "Oe"'),
        ("# H in A/cm, B in T\nH,B", CLEAN * [0.01, 1], 'mentions "A/cm"'),
        ("H (A/m),mu_r", CLEAN, "one column of H and one of B"),
    ],
)
def test_what_is_no_magnetisation_curve_is_refused(tmp_path, header, rows, message):
    with pytest.raises(pfc.InputError, match=message):
        pfc.read_bh(written(tmp_path, header, rows))


def test_the_interpolation_follows_the_curve_behind_the_table():
    H = np.geomspace(1, 3e6, 500)
    exact = MU0 * H + 3.8 / np.pi * np.arctan(np.pi * 2999 * MU0 * H / 3.8)
    np.testing.assert_allclose(pfc.BHCurve(*CLEAN.T)(H), exact, rtol=4e-3)


@pytest.mark.parametrize("name", ["bh_clean.csv", *OTHER_CURVES])
def test_the_laws_rise_invert_each_other_and_end_with_mu0(name):
    curve = pfc.read_bh(TABLES / name)
    h = MU0 * np.outer(np.append(0, np.geomspace(1e-3, 1e7, 3000)), [0.6, 0.8])
    B = curve.law(3).flux(h, h)
    np.testing.assert_allclose(curve.law(2).flux(B, B), h, rtol=1e-3)
    assert np.linalg.eigvalsh(curve.law(3).tangent(h, h)).min() > 0.99
    assert np.linalg.eigvalsh(curve.law(2).tangent(B, B)).min() > 0
    assert curve(2e6) - curve(1e6) == pytest.approx(1e6 * MU0)
    assert curve(1e-9) / 1e-9 == pytest.approx(curve.B[1] / curve.H[1])


def test_a_table_that_stops_early_draws_a_warning(caplog):
    pfc.read_bh(TABLES / "bh_clean.csv")
    assert not caplog.text
    pfc.read_bh(TABLES / "bh_stops_at_knee.csv")
    assert "ends before saturation, at 1000 A/m" in caplog.text


def test_the_compiled_law_is_the_curve_with_its_own_derivative():
    curve = pfc.BHCurve([0, 100, 300, 1000, 10_000], [0, 0.7, 1.25, 1.5, 1.8])
    law = curve.law(3)
    H = np.append(0, np.geomspace(1, 1e6, 50))
    direction = np.array([2, -1, 2]) / 3
    p = 4e-7 * np.pi * np.outer(H, direction)
    np.testing.assert_allclose(law.flux(p, p), np.outer(curve(H), direction), rtol=1e-8)
    step = 1e-7 * (np.linalg.norm(p, axis=1, keepdims=True) + 1e-6) * [1, 2, 3]
    change = (law.flux(p, p + step) - law.flux(p, p - step)) / 2
    np.testing.assert_allclose(np.einsum("kij,kj->ki", law.tangent(p, p), step), change, rtol=1e-4)
