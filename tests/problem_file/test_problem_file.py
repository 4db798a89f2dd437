import re
from pathlib import Path

import msgspec
import numpy as np
import pytest

from parfemcouple.base.errors import InputError
from parfemcouple.data.expressions.parsing import FUNCTIONS
from parfemcouple.problem_file.probes import csv_chunks, probe_points
from parfemcouple.problem_file.reader import PHYSICS, check_document, read_problem_file

DOCS = Path(__file__).parents[2] / "docs"
FULL = (Path(__file__).parents[1] / "samples" / "every_key.toml").read_text(encoding="utf-8")
MESH = 'mesh.shape = "square"\n'


@pytest.fixture
def read(tmp_path):
    def read(text, *overrides):
        (tmp_path / "p.toml").write_bytes(text.encode() if isinstance(text, str) else text)
        return read_problem_file(tmp_path / "p.toml", overrides)

    return read


def test_only_the_mesh_is_required(read):
    settings = read(MESH).resolved()
    assert (settings["solve"]["coupling"], settings["solve"]["rtol"]) == ("symmetric", 1e-8)
    plan = read(MESH).settings.plan()
    assert (plan.theta, plan.max_cells) == (0.25, 100_000)


def test_resolved_settings_read_back_the_same(read):
    source = read(FULL)
    assert check_document(source.resolved(), source.path).settings == source.settings


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_windows_files_mean_the_same(read, encoding):
    assert read(FULL.replace("\n", "\r\n").encode(encoding)).settings == read(FULL).settings


def test_names_ignore_case_and_counts_may_be_floats(read):
    text = 'physics = "Potential"\nmesh.shape = "L Shape"\nsolve.coupling = "BIELAK_MacCamy"'
    settings = read(text, "adapt.max_cells=1e6").settings
    assert (settings.mesh.shape, settings.solve.coupling) == ("l-shape", "bielak-maccamy")
    assert repr(settings.adapt.max_cells) == "1000000"


def test_overrides_are_toml_or_text_and_may_remove_a_key(read):
    overrides = [
        "adapt.theta=.5",
        "interior.f = x == 1",
        'regions."a.b".A=[1, "x"]',
        "mesh.shape=",
        r"mesh.file=m\a.msh",
    ]
    source = read(MESH, *overrides)
    settings = source.settings
    assert (settings.adapt.theta, settings.interior.f, settings.regions["a.b"].A) == (0.5, "x == 1", [1, "x"])
    assert source.locate(source.files["mesh", "file"]) == source.path.parent / "m" / "a.msh"


def test_an_override_may_shorten_the_numbers_in_a_list(read):
    settings = read(MESH, "interior.A=[[1., -.5], [.25e1, 2.e1]]", "interior.f=1-.5").settings
    assert (settings.interior.A, settings.interior.f) == ([[1, -0.5], [2.5, 20]], "1-.5")


REFUSALS = {
    "adapt.thetta = 1": 'adapt.thetta: this key is unknown. Did you mean "theta"',
    "[Solve]": 'Did you mean "solve"',
    "regions.core.a = 1": 'regions.core.a: .*Did you mean "A"',
    "solve.theta = 1": r"belongs in \[adapt\]",
    "output.qqq = 1": "fields, plots, checkpoint",
    "interior.A = { h = 1 }": "interior.A.h: this key is unknown",
    "interior.A = true": "interior.A: it must be a number, an expression, a diagonal",
    "interior.f = nan": "finite",
    "interior.f = 1" + "0" * 400: "interior.f: it must be a finite number",
    "adapt.theta = 25": "adapt.theta: it must be a number above 0 and at most 1, not 25",
    "adapt.max_cells = 2.5": "whole number",
    "adapt.max_cells = true": "whole number",
    'adapt.max_cells = "200"': "Drop the quotes",
    "```toml": "backticks",
    "adapt = 3": r"a table \[adapt\]",
    "regions.A = 3": r"a table \[regions.A\]",
    'output.plots = "false"': "without quotes",
    'solve.coupling = "symetric"': 'Did you mean "symmetric"',
    'solve = { solver = "direct", operators = "fmm" }': "solve: .*dense",
    'physics = "acoustics"': "physics: it must be one of",
    "mesh.refine = 99": "0 to 14",
    'mesh.file = "a.msh"': "mesh: give either",
    'probes.a.file = "data\\new.csv"': "with / between folders",
    "exact.u_ext = 0": "exact.u: it is missing",
    "probes.a = {}": "exactly one",
    "probes.a.points = [1, 2]": r"such as \[\[",
    "adapt.theta = 0,5": "line 2 .*\n.*with a point",
    "adapt.theta = .5": "digit on both sides",
    "interior.f = sin(x)": "in quotes",
    "interior.f = \u201cx\u201d": "straight quotes",
    "output.plots = False": "lower case",
    'probes.a.file = "C:\\Users"': "paths with /",
    "[regions.my part]": "Quote the name",
    "[adapt]\n[adapt]": "line 3 .*\n.*once",
    "a = " + "[" * 5000: "nested",
    "a" + ".a" * 100_000 + " = 1": "nested",
    "#" * 1_000_000: "characters",
}


@pytest.mark.parametrize("text", REFUSALS, ids=lambda text: text[:40])
def test_refusals_name_file_place_and_remedy(read, text):
    with pytest.raises(InputError, match=f"(?s)p.toml: .*{REFUSALS[text]}"):
        read(MESH + text)


@pytest.mark.parametrize(
    ("override", "sign"),
    [
        ("adapt.theta", "KEY=VALUE"),
        ("=1", "KEY=VALUE"),
        ("mesh.shape.a=1", "not a table"),
        ("adapt.theta=a", "with --set"),
    ],
)
def test_bad_overrides_are_refused(read, override, sign):
    with pytest.raises(InputError, match=sign):
        read(MESH, override)


def test_probes_become_points(read, tmp_path):
    (tmp_path / "a.csv").write_text("x,y,z\n1,2,3\n")
    text = """
        probes.line.line = { from = [0, 0, 0], to = [1, 2, 0], count = 3 }
        probes.plane.grid = { from = [0, 5, 0], to = [1, 5, 2], count = 2 }
        probes.rod.grid = { from = [0, 5, 0], to = [1, 6, 2], count = [1, 1, 3] }
        probes."größe 1".file = "a.csv"
    """
    assert {name: x.tolist() for name, x in probe_points(read(MESH + text), 3).items()} == {
        "line": [[0, 0, 0], [0.5, 1, 0], [1, 2, 0]],
        "plane": [[0, 5, 0], [0, 5, 2], [1, 5, 0], [1, 5, 2]],
        "rod": [[0, 5, 0], [0, 5, 1], [0, 5, 2]],
        "größe 1": [[1, 2, 3]],
    }


@pytest.mark.parametrize(
    ("text", "sign"),
    [
        *(
            (f"probes.'{name}'.points = [[0, 0]]", "file's name")
            for name in ["../a", "/a", "a\\b", "=1", "-a", "", "..", "a" * 300]
        ),
        ("probes.a.points = [[0, 0]]\nprobes.A.points = [[0, 0]]", "letter case"),
        ("probes.a.points = [[0, 0, 0]]", "needs 2 coordinates"),
        ("probes.a.line = { from = [0, 0], to = [1, 1], count = 2e9 }", "10,000,000"),
        ("probes.a.grid = { from = [0, 0], to = [1, 1], count = 2e9 }", "10,000,000"),
        ("probes.a.grid = { from = [0, 0], to = [1, 1], count = [2] }", "each axis"),
    ],
)
def test_bad_probes_are_refused(read, text, sign):
    with pytest.raises(InputError, match=f"p.toml: probes.*{sign}"):
        probe_points(read(MESH + text), 2)


def test_a_probes_table_keeps_every_digit():
    data = np.random.default_rng(0).normal(size=(60_000, 5)) * [1, 1e-30, 1e30, 1, 1]
    data[7, 2] = np.nan
    header, *rows = b"".join(csv_chunks(data[:, :2], {"u": data[:, 2], "B": data[:, 3:]}, {})).splitlines()
    assert header == b"x,y,u,B_x,B_y"
    np.testing.assert_array_equal(np.loadtxt(rows, delimiter=","), data)


def keys_of(kind):
    for field in getattr(kind, "fields", ()):
        yield field.encode_name
        yield from keys_of(field.type)
    for name in ("type", "item_type", "value_type"):
        yield from keys_of(getattr(kind, name)) if hasattr(kind, name) else ()
    for member in getattr(kind, "types", ()):
        yield from keys_of(member)


def test_every_key_and_function_is_documented():
    manual = "".join(path.read_text(encoding="utf-8") for path in DOCS.rglob("*.md"))
    keys = {key for physics in PHYSICS.values() for key in keys_of(msgspec.inspect.type_info(physics.schema))}
    assert {"g", "from", "value", "checkpoint"} < keys
    names = keys | {name for name in FUNCTIONS if not name.startswith("arc")}
    assert [name for name in names if not re.search(rf"`\[*{name}(\.NAME)?\]*`", manual)] == []
