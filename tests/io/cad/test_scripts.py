"""A .geo file may build shapes, and nothing else."""

from pathlib import Path

import pytest

from parfemcouple.base.errors import InputError
from parfemcouple.io.cad import meshing
from parfemcouple.io.cad.bundle import script_at
from parfemcouple.io.meshes.reader import read_triangulation

BOX = 'SetFactory("OpenCASCADE");\nBox(1) = {0, 0, 0, 1, 1, 1};\n'
WRITE = 'Printf("x") > "MARK";\n'


@pytest.fixture
def write(tmp_path):
    """Writes files in which MARK is a path where nothing may appear."""
    mark = tmp_path / "mark"

    def write_file(name, text):
        path = tmp_path / name
        path.write_text(text.replace("MARK", str(mark)))
        return path

    yield write_file
    assert not mark.exists()


@pytest.mark.parametrize(
    "line, message",
    [
        ('SystemCall "touch MARK";', "line 3: SystemCall runs a command"),
        ('System/**/"touch MARK";', "runs a command"),
        ('NonBlockingSystemCall StrCat("touch ", "MARK");', "runs a command"),
        ('OnelabRun("a", "touch MARK");', "runs a command"),
        ('Solver.Executable0 = "touch MARK";', "runs a command"),
        ('Field[1] = ExternalProcess; Field[1].CommandLine = "touch MARK";', "runs a command"),
        ('x = "//"; SystemCall "touch MARK";', "runs a command"),
        (WRITE, "Printf writes a file"),
        ('Printf("%g)", (1)) >> "MARK";', "Printf writes a file"),
        ('Mesh 3; Save "MARK";', "writes a file"),
        ('General.LogFileName = "MARK";', "writes a file"),
        ('CreateDir "MARK";', "writes a file"),
        ("Plugin(Probe).Run;", "plugin"),
        ("Exit;", "ends or delays"),
        ("Sleep 1000;", "ends or delays"),
        ('S2N[StrCat("Sys", "tem")] "touch MARK";', "out of text"),
        ('Include StrCat("other", ".geo");', "plain name in quotes"),
        ("If (0)\n x = \" EndIf SystemCall 'touch MARK'; \";\nEndIf", "could take the System"),
        (f"x = \"{'a' * 1100}; SystemCall 'touch MARK';\";", "a string may have"),
        ('Include "part.geo";', "includes itself"),
        ('Include ".";', "not a plain file"),
        ('Merge "gone.step";', "line 3: .*gone.step: there is no such file"),
        ("If (1)\n Sphere(2) = {3, 0, 0, 1};", "line 3: this If has no EndIf"),
        ("Sphere(2) = {3, 0,", "has no end"),
        ('Physical Volume("a', "never closed"),
    ],
)
def test_a_script_that_does_more_or_is_cut_short_is_refused(write, line, message):
    with pytest.raises(InputError, match=f"part.geo: .*{message}"):
        read_triangulation(write("part.geo", BOX + line))


@pytest.mark.parametrize("name", ["a.geo", "a.pos", "a.txt", "a.msh", "a.step", "a.iges", "a.brep"])
@pytest.mark.parametrize("command", ["Include", "Merge"])
def test_no_script_hides_in_another_file(write, command, name):
    write(name, WRITE)
    write("middle.geo", f'{command} "{name}";')
    with pytest.raises(InputError, match=f"{name}: (line 1: this Printf|this is not a)"):
        read_triangulation(write("part.geo", BOX + 'Include "middle.geo";'))


@pytest.mark.parametrize("name", ["a.step", "a.iges", "a.brep", "a.stl"])
def test_no_script_hides_under_another_suffix(write, name):
    with pytest.raises(InputError, match="whatever its name says"):
        read_triangulation(write(name, BOX + WRITE))


def test_options_beside_a_file_are_not_run_and_harmless_words_pass(write):
    write("part.geo.opt", WRITE)
    write("box.geo.opt", WRITE)
    write("box.geo", BOX)
    script = """// Save this, then Exit
        Merge "box.geo";
        For i In {1:2}
          Printf("Merge %g", i);
          Box(1 + i) = {2 * i, 0, 0, 1, 1, 1};
        EndFor
        Physical Volume("Exit") = {1:3};"""
    mesh = read_triangulation(write("part.geo", script))
    assert list(mesh.regions.members) == ["Exit"]
    assert mesh.bodies.max() == 2


@pytest.mark.parametrize(
    "lines, message",
    [
        ("For i In {1:1e15}\n Box(1 + i) = {2 * i, 0, 0, 1, 1, 1};\nEndFor", "line 3.*more than 200,000"),
        ("For i In {1:2}\n i = 0;\nEndFor", "more than 200,000 steps"),
        ("Macro again\n Call again;\nReturn\nCall again;", "more than 200,000 steps"),
        ("many() = {1:1e12};", "too much memory"),
        ("Mesh.MeshSizeMax = 1e-7;", "too many for the memory"),
        ("Sphere(2) = {1, 2};\nBox;", "line [34]"),
    ],
)
def test_a_script_without_end_or_sense_is_stopped(write, monkeypatch, lines, message):
    monkeypatch.setattr(meshing, "READING_ROOM", 1e8)
    with pytest.raises(InputError, match=message):
        read_triangulation(write("part.geo", BOX + lines))


def test_included_files_count_for_the_digest_and_the_constants(write):
    path = write("part.geo", 'Include "sizes.geo";\nDefineConstant[ a = {1, Min 0, Name "b, c"}, d = 2 ];')
    write("sizes.geo", "If (!Exists(e)) e = 1; EndIf")
    first = script_at(Path(path))
    assert first.constants == {"a", "d", "e"}
    write("sizes.geo", "If (!Exists(e)) e = 2; EndIf")
    assert script_at(path).digest.digest() != first.digest.digest()
