"""Planes of symmetry together with coils, saturation and forces in contact."""

import numpy as np
from coil_cases import STEEL

import parfemcouple as pfc

CHOKE = """
SetFactory("OpenCASCADE");
Rectangle(1) = {-30, -20, 0, 60, 30};
Rectangle(2) = {-20, -10, 0, 12, 20};
Rectangle(3) = {8, -10, 0, 12, 20};
BooleanDifference(4) = { Surface{1}; Delete; }{ Surface{2, 3}; Delete; };
Rectangle(5) = {-30, 10, 0, 60, 10};
Rectangle(6) = {-18, -8, 0, 8, 10};
Rectangle(7) = {10, -8, 0, 8, 10};
BooleanFragments{ Surface{4, 5}; Delete; }{}
Physical Surface("core") = {4};
Physical Surface("lid") = {5};
Physical Surface("go") = {6};
Physical Surface("back") = {7};
"""


def last_level(path, **planes):
    coil = pfc.Conductors({"go": 1, "back": -1}, name="coil", turns=100, current=3)
    mesh = pfc.read_mesh(path, **planes)
    problem = pfc.Magnetostatics(mesh, "mm", bh=STEEL, coils=[coil], forces={"lid": ["lid"]}, **planes)
    *_, level = pfc.adapt(problem, goals={"forces.lid.force": 1e-2, "inductance.matrix": 1e-3})
    return level


def test_half_of_a_saturated_choke_gives_what_the_whole_one_does(tmp_path):
    path = tmp_path / "choke.geo"
    path.write_text(CHOKE)
    half = last_level(path, symmetry={"x": "tangential"})
    whole = last_level(path)

    for keys in [
        ("forces", "lid", "force"),
        ("coils", "coil", "force"),
        ("coils", "coil", "flux_linkage"),
        ("inductance", "matrix"),
        ("inductance", "incremental"),
    ]:
        entries = [half.outputs, whole.outputs, half.errors, whole.errors]
        for key in keys:
            entries = [entry[key] for entry in entries]
        found, expected, *bars = entries
        assert np.linalg.norm(found - expected) <= np.sum(bars) < 0.03 * np.linalg.norm(expected), keys
