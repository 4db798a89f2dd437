"""The mesh is a strip of four unit squares, each of two triangles."""

import pytest

from parfemcouple.base.errors import InputError
from parfemcouple.io.meshes.reader import read_triangulation
from parfemcouple.mesh.checks.description import describe

NODES = "".join(f"{row + 1}, {row % 5}., {row // 5}.\n" for row in range(10))
CELLS = "".join(f"{2 * i - 1}, {i}, {i + 1}, {i + 6}\n{2 * i}, {i}, {i + 6}, {i + 5}\n" for i in range(1, 5))
STRIP = f"*Node\n{NODES}*Element, type=CPS3\n{CELLS}"
ASSEMBLY = (
    f"*Part, name=P\n{STRIP}*Elset, elset=Set-1, generate\n1, 4, 1\n*End Part\n"
    "*Assembly, name=A\n*Instance, name=P-1, part=P\n*End Instance\n"
)


@pytest.fixture
def areas(tmp_path):
    def areas_of_regions(text):
        path = tmp_path / "strip.inp"
        path.write_text(text)
        facts = describe(read_triangulation(path))
        assert facts.measure == pytest.approx(4)
        return {region.name: round(region.measure, 9) for region in facts.regions}

    return areas_of_regions


@pytest.mark.parametrize(
    "card",
    [
        "*ELSET, ELSET=iron, GEN",
        "*els, e=iron, g",
        "*El Set, el set = iron, generate",
        "*ELSET, ELSET=iron,\n GENERATE",
        "*ELSET,\nELS=iron,\nGEN,",
    ],
)
def test_keywords_and_parameters_may_be_abbreviated_and_continued(areas, card):
    strip = STRIP.replace("*Node", "*NOD").replace("*Element, type", "*ELEM, TY")
    assert areas(f"{strip}{card}\n1, 6, 1\n**\n") == {"iron": 3}


@pytest.mark.parametrize(
    ("card", "message"), [("*EL, ELSET=a", "ELEMENT or ELSET"), ("*INC, INP=more.inp", "INCLUDE includes")]
)
def test_an_abbreviation_hides_nothing(areas, card, message):
    with pytest.raises(InputError, match=message):
        areas(f"{STRIP}{card}\n")


def test_a_part_and_the_assembly_keep_their_own_sets(areas, caplog):
    text = ASSEMBLY + "*Elset, elset=Set-1, instance=P-1, generate\n7, 8, 1\n*End Assembly\n"
    assert areas(text) == {"P-1.Set-1": 2, "Set-1": 1}
    assert '"P-1.Set-1"' in caplog.text


def test_members_may_carry_the_instance_s_name(areas):
    text = ASSEMBLY + "*Elset, elset=All\nP-1.Set-1, p-1.8\n*End Assembly\n"
    assert areas(text) == {"Set-1": 2, "All": 2.5}


def test_reference_points_and_their_masses_are_no_part_of_the_mesh(areas):
    point = "*Node\n1, 2., 5., 0.\n*Element, type=MASS, elset=m\n1, 1\n*Elset, elset=heavy\n1,\n"
    assert areas(ASSEMBLY + point + "*End Assembly\n") == {"Set-1": 2}


def test_a_blank_coordinate_is_zero(areas):
    assert areas(STRIP.replace(" 0.", " ") + "**\n") == {"domain": 4}


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (STRIP.rstrip(), "among its elements"),
        (STRIP + "*Elset, elset=a\n1, 2, 3\n4\n", "some cells are in no set"),
        (ASSEMBLY, "no *End Assembly"),
    ],
    ids=["in a line", "between sets", "in the assembly"],
)
def test_a_file_that_may_have_been_cut_is_read_with_a_warning(areas, caplog, text, words):
    areas(text)
    assert words in caplog.text
