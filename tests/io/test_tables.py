import logging

import numpy as np
import pytest

from parfemcouple.base.errors import InputError
from parfemcouple.io.tables import table as tables
from parfemcouple.io.tables.reader import read_points
from parfemcouple.io.tables.table import read_table

POINTS = [[0.5, -1.25], [1200.5, 3.0]]


@pytest.fixture
def saved(tmp_path):
    def save(text, encoding="utf-8"):
        path = tmp_path / "table.csv"
        path.write_bytes(text.encode(encoding))
        return path

    return save


SAME_POINTS = {
    "plain": "x,y\n0.5,-1.25\n1200.5,3\n",
    "no header or last line end": "0.5,-1.25\n1200.5,3",
    "spaces": "  x   y\n  0.5  -1.25\n 1200.5\t3\n",
    "tabs": "x\ty\n0.5\t-1.25\n1200.5\t3\n",
    "comma and tab": "0.5,\t-1.25\n1200.5,\t3\n",
    "semicolons and decimal commas": "x;y\r\n0,5;-1,25\r\n1200,5;3\r\n;\r\n",
    "spaces and decimal commas": "0,5 -1,25\n1200,5 3,0\n",
    "quoted decimal commas": '"x","y"\n"0,5","-1,25"\n"1200,5","3"\n',
    "thousands in commas": 'x,y\n0.5,-1.25\n"1,200.5",3\n',
    "thousands in points": "x;y\n0,5;-1,25\n1.200,5;3\n",
    "thousands in spaces": "x;y\n0,5;-1,25\n1\u00a0200,5;3\n",
    "Fortran and typography": "5.0D-1 \u22121.25\n1.2005d3 +3.\n",
    "other order and case": "Y,X\n-1.25,0.5\n3,1200.5\n",
    "header of savetxt": "# y x\n-1.25,0.5\n3,1200.5\n",
    "title above a commented header": "My points\n# y x\n# more words\n-1.25 0.5\n3 1200.5\n",
    "title with numbers": "Run 42, at 20 C\nCount:,2\n\ny,x\n-1.25,0.5\n3,1200.5\n",
    "title alone": "Probes along the gap of run 42\n0.5 -1.25\n1200.5 3\n",
    "comments": "sep=,\n% a\nx,y\n---,---\n0.5,-1.25 # first\n\n// 7,7\n1200.5,3\n",
    "extra columns": 'id,y,note,x,weight\n1,-1.25,"a, b",0.5,n/a\n2,3,,1200.5,\n',
    "index of pandas": ",x,y\n0,0.5,-1.25\n1,1200.5,3\n",
    "labels and no header": "P1,0.5,-1.25\nP2,1200.5,3\n",
    "trailing delimiters": "x,y,\n0.5,-1.25,\n1200.5,3,,\n",
    "ParaView": '"u","Points:0","Points:1","Points:2"\n9,0.5,-1.25,0\n9,1200.5,3,0\n',
    "plane z and no header": "0.5 -1.25 0\n1200.5 3 0\n",
    "Markdown": "| y | x |\n|---|---|\n| -1.25 | 0.5 |\n| 3 | 1200.5 |\n",
}


@pytest.mark.parametrize("kind", SAME_POINTS)
def test_points_survive_the_way_they_are_saved(saved, kind):
    assert read_points(saved(SAME_POINTS[kind]), 2).tolist() == POINTS


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"])
def test_a_table_has_its_names_units_and_line_numbers(saved, encoding):
    text = "Steel 42, DC curve at 20 °C\r\n\r\nH [kA/m];B (µT)\r\n0;0\r\n# knee\r\n2,5;1,5\r\n"
    table = read_table(saved(text, encoding))
    assert table.values.tolist() == [[0, 0], [2.5, 1.5]]
    assert table.lines.tolist() == [4, 6]
    assert (table.names, table.units) == (("H", "B"), ("kA/m", "\N{GREEK SMALL LETTER MU}T"))


@pytest.mark.parametrize("header", ["H (A/m) B (T)", "H[A/m]\tB[T]", "H B\nA/m T", "H in A/m  B in T"])
def test_names_and_units_between_spaces(saved, header):
    table = read_table(saved(f"{header}\n0 0\n25 0.09\n"))
    assert (table.names, table.units) == (("H", "B"), ("A/m", "T"))


@pytest.mark.parametrize(
    "header",
    [
        "x (cm),y (M)",
        "x[cm],y[m]",
        "x_cm,y_m",
        "X in cm,Y in metres",
        "x/cm,y/m",
        "x,y\ncm,m",
        "x,y\n[cm],[m]",
    ],
)
def test_lengths_are_converted_to_the_unit_of_the_mesh(saved, header):
    np.testing.assert_allclose(read_points(saved(f"{header}\n1,2\n"), 2, "mm"), [[10, 2000]], rtol=1e-15)


def test_inches_and_microns(saved):
    points = read_points(saved("n,x (in),y (µm),z (nm)\nA,1,2,3\n"), 3, "um")
    np.testing.assert_allclose(points, [[25400, 2, 0.003]], rtol=1e-15)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("x (mm),y (mm)\n1,2\n", "mesh has no unit"),
        ("r,angle\n1,2\n", 'taking the columns "r", "angle"'),
        ("x,y,z\n1,2,3\n", 'ignoring the column "z"'),
    ],
)
def test_a_doubtful_reading_is_announced(saved, caplog, text, words):
    with caplog.at_level(logging.WARNING, "parfemcouple"):
        assert read_points(saved(text), 2).tolist() == [[1, 2]]
    assert words in caplog.text


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "empty"),
        ("x,y\n", "no row with two numbers"),
        ("x,y\n1,2\n3,\n5,6\n", 'line 3: column "y" is empty'),
        ("x,y\n1,2\n#N/A,4\n5,6\n", 'line 3: column "x" holds "#N/A"'),
        ("x,y\n1,nan\n", "line 2.*not a finite number"),
        ("x,y\n1,2\n1_0,2\n", 'line 3.*"1_0"'),
        ("1,O.5\n1,2\n3,4\n", 'line 1: column 2 holds "O.5"'),
        ("x,y\n0,5,1,5\n2,5,3,5\n", "line 2.*decimal commas"),
        ("0,5,1,5\n2,5,3,5\n", "4 columns.*decimal commas"),
        ("x,y,u\n1,2,3\n4,5\n6,7,8\n", "line 3.*too few"),
        ("x\ty\n1,234\t2\n", 'line 2: "1,234" is ambiguous'),
        ("x;y\n1.234;2\n", 'line 2: "1.234" is ambiguous'),
        ("x;y\n0,5;2\n1.234;2\n", "line 2.*comma.*line 3.*point"),
        ('x,y,note\n1,2,"open\n3,4,b\n5,6,c"\n', "line 2: a quotation mark"),
        ("name,x,y\nA,1,2\nB,3,4\nTotal,4,6\n", "line 4.*sums up"),
        ("id,x\n1,2\n", 'column "y", but has none'),
        ("x,y,X\n1,2,3\n", 'column "x", but has 2'),
        ("1,2,3\n", "3 columns of numbers for 2"),
        ("x (ft),y (ft)\n1,2\n", '"ft" is not a known unit'),
        ("x (mm),y\n1,2\n", "only some coordinates"),
        ("x (mm),y (m)\n1,2\n", "differ in their units"),
    ],
)
def test_what_is_wrong_or_ambiguous_is_refused_with_its_cause(saved, text, message):
    with pytest.raises(InputError, match=f"table.csv: .*{message}"):
        read_points(saved(text), 2)


def test_too_many_lines_are_refused(saved, monkeypatch):
    monkeypatch.setattr(tables, "MAX_LINES", 3)
    with pytest.raises(InputError, match="more than 3 lines"):
        read_table(saved("1,2\n" * 4))


def test_random_numbers_come_back_exactly(saved):
    random = np.random.default_rng(1)
    for delimiter, mark in [(",", "."), (";", ","), (";", "."), ("\t", ","), (" ", ","), (" ", ".")]:
        for _ in range(30):
            points = np.round(
                random.normal(size=(4, 3)) * 10.0 ** random.integers(0, 4), random.choice([1, 2, 9])
            )
            rows = (
                delimiter.join(repr(value).replace(".", mark) for value in row) for row in points.tolist()
            )
            assert np.array_equal(read_points(saved("\n".join(rows)), 3), points)


@pytest.mark.parametrize(
    ("heading", "warns"),
    [
        ("Coordinates in metres\nx,y", True),
        ("% Length unit: cm\n% x y", True),
        ("Probes (m)", True),
        ("Probes in the gap, in mm, 5 cm above the base\nx,y", False),
        ("Converted from points in m\nx (mm),y (mm)", False),
    ],
)
def test_another_unit_in_a_title_draws_a_warning(saved, caplog, heading, warns):
    assert read_points(saved(heading + "\n0.5,-1.25\n1200.5,3\n"), 2, "mm").tolist() == POINTS
    assert ("table.csv: taking the points to be in mm" in caplog.text) == warns


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("name,x,y\n#1,1,2\n#2,4,5\nref,7,8\n", 'start with "#" as comments (2, from line 2 on)'),
        ("a 1 2\n#2 4 5\nb 7 8\n", 'start with "#" as comments (1, from line 2 on)'),
        ("All lengths: metres\nx,y\n1,2\n", 'a title mentions "metres"'),
        ("Probes, inches\nx,y\n1,2\n", 'a title mentions "inches"'),
        ("x,y,unit\n1,2,m\n4,5,m\n", 'a column mentions "m"'),
        ("x,y,unit\n1,2,mm\n4,5,cm\n", 'a column mentions "cm"'),
        ("x,y,unit\n1,2,mm\n", ""),
        ("x,y\n#1,2\n4,5\n", ""),
        ("name,x,y\n# near the pole\na,4,5\n", ""),
        ("Probes in a 2 cm gap\nx,y\n1,2\n", ""),
    ],
)
def test_skipped_labels_and_units_outside_the_header_draw_a_warning(saved, caplog, text, words):
    read_points(saved(text), 2, "mm")
    assert len(caplog.records) == bool(words)
    assert words in caplog.text


def test_a_table_may_close_with_end_as_elmer_s_do(saved):
    table = read_table(saved("Variable Coupled\n  Real Cubic\n  0.0 0.0\n  1.5 900\n  End\n"))
    assert table.values.tolist() == [[0, 0], [1.5, 900]]
