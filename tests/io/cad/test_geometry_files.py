"""Geometry files become coarse, valid meshes of their true shapes."""

import math
import os
import signal
import socket
from pathlib import Path

import pytest

import parfemcouple as pfc
from parfemcouple.io.cad import meshing, starter
from parfemcouple.io.cad.messages import MeshingFailed
from parfemcouple.io.cad.process import GmshProcess
from parfemcouple.io.cad.reader import Meshing
from parfemcouple.io.meshes.reader import read_triangulation
from parfemcouple.mesh.checks.description import describe
from parfemcouple.parallel import stopping

SAMPLES = Path(__file__).parents[2] / "samples" / "cad"
BALL = 4 * math.pi / 3


@pytest.fixture
def read(tmp_path):
    def read_script(text, **settings):
        path = tmp_path / "part.geo"
        path.write_text(f'SetFactory("OpenCASCADE");\n{text}\n')
        return describe(read_triangulation(path, meshing=Meshing(**settings)))

    return read_script


def measures(groups):
    return {group.name: group.measure for group in groups}


def test_a_thin_shell_is_coarse_and_has_its_true_volume(read):
    shell = read("""Sphere(1) = {0, 0, 0, 100}; Sphere(2) = {0, 0, 0, 95};
        BooleanDifference(3) = {Volume{1}; Delete;}{Volume{2}; Delete;};""")
    assert shell.measure == pytest.approx(BALL * (100**3 - 95**3), rel=3e-5)
    assert shell.holes == 1
    assert shell.cells < 2000


def test_a_narrow_gap_in_2d_keeps_its_sides_apart(read):
    rings = read("""Disk(1) = {0, 0, 0, 12}; Disk(2) = {0, 0, 0, 10}; Disk(4) = {0, 0.01, 0, 9.98};
        BooleanDifference(3) = {Surface{1}; Delete;}{Surface{2}; Delete;};""")
    assert measures(rings.regions) == pytest.approx({"3": 44 * math.pi, "4": 9.98**2 * math.pi}, rel=1e-6)
    assert rings.bodies == 2


@pytest.mark.parametrize(
    ("script", "height", "radius"),
    [
        ("Cone(1) = {0, 0, 0, 0, 0, 3, 3, 0};", 3, 3),
        ("Cone(1) = {0, 0, 0, 0, 0, 6, 3, 0};", 6, 3),
        ("Cone(1) = {1, 2, 3, 20, -30, 60, 0, 7};", 70, 7),
        ("Cone(1) = {0, 0, 0, 0, 0, 40, 10, 0}; Mesh.MeshSizeMax = 4;", 40, 10),
    ],
)
def test_a_cone_has_its_tip(read, script, height, radius):
    cone = read(script)
    assert cone.measure == pytest.approx(math.pi * radius**2 * height / 3, rel=5e-5)
    assert cone.cells < 6000


def test_a_needle_keeps_its_groups(read):
    needle = read("""Cone(1) = {0, 0, 10, 0, 0, 8, 1, 0}; Cylinder(2) = {0, 0, 7, 0, 0, 3, 1};
        Physical Volume("point") = {1}; Physical Volume("shaft") = {2}; Physical Surface("flank") = {1};""")
    assert needle.bodies == 1
    assert measures(needle.regions) == pytest.approx(
        {"point": 8 * math.pi / 3, "shaft": 3 * math.pi}, rel=5e-5
    )
    assert measures(needle.facet_groups) == pytest.approx({"flank": math.pi * math.sqrt(65)}, rel=1e-4)


@pytest.mark.parametrize(
    "part",
    [
        "Box(2) = {-5, -5, 0, 10, 10, 10};",
        "Cylinder(2) = {0, 0, 0, 0, 0, 9, 5};",
        "Cone(2) = {0, 0, 0, 0, 0, 20, 5, 0};",
    ],
)
@pytest.mark.parametrize("symmetry", [(), (0,)])
def test_faces_that_a_part_on_a_plate_leaves_alone_stay_in_their_groups(read, part, symmetry):
    plate = read(
        f"""Box(1) = {{-20, -15, -5, 40, 30, 5}}; {part} Physical Volume("all") = {{1, 2}};
        Physical Surface("front") = {{3}}; Physical Surface("ground") = {{5}};
        Physical Surface("ends") = {{1, 2}};""",
        symmetry=symmetry,
    )
    share = 0.5 if symmetry else 1
    found = measures(plate.facet_groups)
    for name, area in {"front": 200, "ground": 1200, "ends": 300}.items():
        assert found[name] == pytest.approx(share * area)


def test_a_loose_pad_under_a_sharp_cone_is_kept(read):
    cone = read("""Cone(1) = {0, 0, 0, 0, 0, 20, 8, 0}; Disk(10) = {0, 0, 0, 3};
        Physical Volume("cone") = {1}; Physical Surface("pad") = {10};""")
    assert measures(cone.facet_groups) == pytest.approx({"pad": 9 * math.pi}, rel=5e-5)


def test_a_tip_may_reach_the_surface_of_its_host(read):
    parts = read("""Box(1) = {-20, -20, 0, 40, 40, 20}; Cone(2) = {0, 0, 0, 0, 0, 20, 10, 0};
        BooleanDifference(3) = {Volume{1}; Delete;}{Volume{2};};""")
    assert measures(parts.regions)["2"] == pytest.approx(2000 * math.pi / 3, rel=5e-5)


def test_a_cone_keeps_the_nodes_that_its_file_sets_on_its_rim(read):
    plain = "Cone(1) = {0, 0, 0, 0, 0, 20, 10, 0}; Physical Volume(1) = {1}; Physical Surface(1) = {2};"
    (coarse,) = read(plain).facet_groups
    (fine,) = read(plain + "Transfinite Curve{3} = 61;").facet_groups
    assert coarse.size < 58 <= fine.size  # a polygon with 60 corners needs that many


def test_a_revolved_triangle_leaves_a_pointed_pit(read):
    block = read("""Box(1) = {-20, -20, -40, 40, 40, 40};
        Point(21) = {0, 0, 0}; Point(22) = {6, 0, 0}; Point(23) = {0, 0, -30};
        Line(21) = {21, 22}; Line(22) = {22, 23}; Line(23) = {23, 21};
        Curve Loop(21) = {21:23}; Plane Surface(21) = {21};
        Extrude {{0, 0, 1}, {0, 0, 0}, 2 * Pi} {Surface{21};}
        BooleanDifference(3) = {Volume{1}; Delete;}{Volume{2}; Delete;};""")
    assert 40**3 - block.measure == pytest.approx(360 * math.pi, rel=5e-5)


def test_touching_solids_are_joined_and_keep_their_groups(read):
    parts = read("""Box(1) = {0, 0, 0, 4, 4, 1}; Cylinder(2) = {2, 2, 1, 0, 0, 1, 1};
        Box(3) = {0, 0, 0, 9, 9, 9};  // in no group, so no part
        Physical Volume("plate") = {1}; Physical Volume("pin") = {2}; Physical Surface("top") = {6};""")
    assert parts.bodies == 1
    assert measures(parts.regions) == pytest.approx({"plate": 16, "pin": math.pi}, rel=3e-5)
    assert measures(parts.facet_groups) == pytest.approx({"top": 16}, rel=1e-6)
    assert parts.regions[1].centroid == pytest.approx((2, 2, 1.5), abs=1e-4)


def test_a_block_on_the_middle_of_a_plate_is_joined_to_it(read):
    parts = read("Box(1) = {-1, -1, 0, 2, 2, 1}; Box(2) = {-2, -2, -1, 4, 4, 1};")
    assert parts.bodies == 1
    assert measures(parts.regions) == pytest.approx({"1": 4, "2": 16})


def test_sizes_and_constants_are_respected(read):
    square = "Delete All; SetFactory('OpenCASCADE');"
    square += "DefineConstant[ side = 1 ]; Rectangle(1) = {0, 0, 0, side, side};"
    assert read(square + "Transfinite Curve{:} = 41;").boundary_facets == 160
    sized = read(square + "Mesh.MeshSizeMax = 0.5;", size=0.1, definitions={"side": 2})
    assert sized.boundary_facets == 80
    assert sized.measure == pytest.approx(4)


@pytest.mark.parametrize(
    "text, message",
    [
        (
            "Box(1) = {0, 0, 0, 2, 2, 2}; Box(2) = {1, 1, 1, 2, 2, 2};",
            r"overlap.*of 1 around \(1.5, 1.5, 1.5",
        ),
        ("Box(1) = {0, 0, 0, 2, 2, 2}; Delete{Volume{1}; Surface{6};}", "surface is open near"),
        ("Point(1) = {0, 0, 0};", "no solid"),
    ],
)
def test_a_faulty_geometry_is_refused_with_its_place(read, text, message):
    with pytest.raises(pfc.InputError, match=message):
        read(text)


@pytest.mark.mpi
def test_a_step_file_has_names_and_a_unit():
    mesh = pfc.read_mesh(SAMPLES / "parts.step")
    assert mesh.unit == "in"
    parts = describe(mesh.gather())
    assert measures(parts.regions) == pytest.approx({"plate": 16, "2": math.pi}, rel=3e-5)
    assert parts.bodies == 1
    with pytest.raises(pfc.InputError, match="the mesh is in in"):
        pfc.Magnetostatics(mesh, "mm")


@pytest.mark.parametrize("name, unit", [("parts.iges", 10), ("parts.brep", 1)])
def test_iges_is_converted_with_a_warning_and_brep_has_no_unit(name, unit, caplog):
    parts = describe(read_triangulation(SAMPLES / name, meshing=Meshing(unit="mm")))
    volumes = sorted(measures(parts.regions).values())
    assert volumes == pytest.approx([math.pi * unit**3, 16 * unit**3], rel=3e-5)
    assert ("the file is in cm" in caplog.text) == (unit == 10)


@pytest.mark.parametrize("name", ["parts.step", "parts.iges", "parts.brep"])
@pytest.mark.parametrize("share", [0.3, 0.9, 0.99])
def test_a_file_that_was_cut_short_is_refused(name, share, tmp_path):
    content = (SAMPLES / name).read_bytes()
    (tmp_path / name).write_bytes(content[: int(share * len(content))])
    with pytest.raises(pfc.InputError, match="ends early"):
        read_triangulation(tmp_path / name)


def test_meshing_goes_on_finer_after_a_crash(read, monkeypatch):
    call = GmshProcess.call
    killed = []

    def crashing_once(self, method, *arguments, **limits):
        if method == "finish_mesh" and not killed:
            killed.append(self.pid)
            os.kill(self.pid, signal.SIGSEGV)
        return call(self, method, *arguments, **limits)

    monkeypatch.setattr(GmshProcess, "call", crashing_once)
    square = read("Rectangle(1) = {0, 0, 0, 7, 7}; Mesh.MeshSizeMax = 1.01;")
    assert killed
    assert square.boundary_facets >= 40  # the first try has 28


def test_meshing_goes_on_finer_after_gmsh_has_given_up(read, monkeypatch):
    """At the file's sizes, the flat facets of the shell's two surfaces cross."""
    call = GmshProcess.call
    failures = []

    def counting(self, method, *arguments, **limits):
        try:
            return call(self, method, *arguments, **limits)
        except MeshingFailed as error:
            failures.append(error)
            raise

    monkeypatch.setattr(GmshProcess, "call", counting)
    shell = read("""Sphere(1) = {0, 0, 0, 10}; Sphere(2) = {0, 0, 0, 9.87};
        Rotate {{1, 1, 0}, {0, 0, 0}, 1} {Volume{2};}
        BooleanDifference(3) = {Volume{1}; Delete;}{Volume{2}; Delete;};
        Mesh.MeshSizeMax = 9; Mesh.MeshSizeFromCurvature = 4;""")
    assert failures
    assert shell.measure == pytest.approx(BALL * (10**3 - 9.87**3), rel=5e-5)


def test_a_geometry_leaves_nothing_behind_for_the_next(read):
    read("side = 3; Rectangle(1) = {0, 0, 0, side, side};")
    with pytest.raises(pfc.InputError, match="side"):
        read("Rectangle(1) = {0, 0, 0, side, 2};")


def test_meshing_goes_on_after_the_idle_starter_was_killed(read):
    read("Rectangle(1) = {0, 0, 0, 5, 1};")
    for each in starter.idle:
        each.process.kill()
        each.process.wait()
    assert read("Rectangle(1) = {0, 0, 0, 6, 1};").boundary_facets >= 4


def test_a_script_may_set_a_timeout_for_its_own_sockets(read):
    usual = socket.getdefaulttimeout()
    socket.setdefaulttimeout(60)
    try:
        assert read("Rectangle(1) = {0, 0, 0, 8, 1};").measure == pytest.approx(8)
    finally:
        socket.setdefaulttimeout(usual)


def test_a_hang_and_a_stop_end_the_process(read, monkeypatch):
    busy = "For i In {1:100000}\n many() = {1:100000};\nEndFor"
    monkeypatch.setattr(meshing, "READING_PATIENCE", -1e3)
    with pytest.raises(pfc.InputError, match="no more progress"):
        read(busy)
    monkeypatch.undo()
    monkeypatch.setattr(stopping.requested, "is_set", lambda: True)
    with pytest.raises(pfc.Stopped):
        read(busy)


def test_without_gmsh_the_message_says_how_to_install_it(read, tmp_path, monkeypatch):
    (tmp_path / "gmsh.py").write_text("raise ImportError('No module named gmsh')")
    monkeypatch.syspath_prepend(tmp_path)
    with pytest.raises(pfc.InputError, match=r"needs Gmsh.*pip install 'parfemcouple\[cad\]'"):
        read("Box(1) = {0, 0, 0, 3, 2, 1};")
