"""The files in samples/meshes hold one mesh, as described in generate.py there."""

import logging
import struct
from pathlib import Path

import meshio
import numpy as np
import pytest

from parfemcouple.base.errors import InputError
from parfemcouple.io.meshes.reader import read_triangulation
from parfemcouple.mesh.checks.description import describe

DATA = Path(__file__).parents[2] / "samples" / "meshes"
NAMED = [
    *(f"{kind}{version}.msh" for kind in ("text", "binary", "parametric") for version in (22, 41)),
    *(f"{kind}{version}.msh" for kind in ("overlapping", "partitioned") for version in (22, 41)),
    *("saveall41.msh", "order2.msh", "order1.inp", "order2.inp"),
]
NUMBERED = ["text.mesh", "text.vtk", "binary.vtk"]


@pytest.fixture(params=[2, 3])
def d(request):
    return request.param


@pytest.fixture
def read(tmp_path):
    def read_content(content, suffix=".msh"):
        path = tmp_path / f"part{suffix}"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_triangulation(path)

    return read_content


@pytest.fixture
def edited(read):
    def read_edited(name, *changes):
        content = (DATA / name).read_bytes()
        for old, new in zip(changes[::2], changes[1::2]):
            assert old.encode() in content
            content = content.replace(old.encode(), new.encode())
        return read(content, Path(name).suffix)

    return read_edited


def assert_is_the_sample(mesh, iron="iron", magnet="magnet", left="left"):
    facts, d = describe(mesh), mesh.dimension
    assert (facts.nodes, facts.cells, facts.bodies) == {2: (8, 8, 1), 3: (23, 48, 1)}[d]
    assert (facts.measure, facts.boundary_measure) == pytest.approx({2: (6, 10), 3: (12, 32)}[d])
    x = mesh.points[mesh.cells, 0]
    assert np.array_equal(np.isin(mesh.labels, mesh.regions.labels(iron)), x.mean(axis=1) < 2)
    assert np.array_equal(np.isin(mesh.labels, mesh.regions.labels(magnet)), x.mean(axis=1) > 2)
    if left:
        on_left = x[mesh.facets.cells].sum(axis=1) == x[mesh.facets.cells, mesh.facets.sides]
        assert np.array_equal(np.isin(mesh.facets.labels, mesh.facet_groups.labels(left)), on_left)


@pytest.mark.parametrize("name", NAMED + NUMBERED)
def test_every_way_of_saving_gives_the_same_mesh(d, name, capsys):
    mesh = read_triangulation(DATA / f"{d}d_{name}")
    assert mesh.dimension == d
    if name in NAMED:
        assert_is_the_sample(mesh)
    if not name.endswith(".inp"):
        assert_is_the_sample(mesh, 1, "2", 1)
    assert capsys.readouterr().out == ""


@pytest.mark.parametrize("name", ["text22.msh", "text41.msh", "order1.inp"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_windows_line_ends_and_odd_names(d, read, name, encoding):
    text = (DATA / f"{d}d_{name}").read_text().replace("iron", "Süd (St 37)").replace("\n", "\r\n")
    assert_is_the_sample(read(text.encode(encoding), Path(name).suffix.upper()), "Süd (St 37)")


@pytest.mark.parametrize("version", [22, 41])
def test_overlapping_groups_share_their_labels(d, version):
    regions = read_triangulation(DATA / f"{d}d_overlapping{version}.msh").regions
    assert sorted(regions.labels("all")) == sorted(regions.labels("iron") + regions.labels("magnet"))


def test_unnamed_groups_go_by_number(edited):
    assert list(edited("2d_text41.msh", "PhysicalNames", "Comments").regions.members) == ["1", "2"]
    mesh = edited("2d_text41.msh", '2 1 "iron"\n2 2 "magnet"', '2 1 "2"')
    assert_is_the_sample(mesh, "2", "2 (unnamed)")


def test_names_lost_to_saveall_are_explained(d):
    mesh = read_triangulation(DATA / f"{d}d_saveall22.msh")
    assert_is_the_sample(mesh, 1, 2, None)
    with pytest.raises(InputError, match=r'no region "iron"; it has "1", "2".*SaveAll'):
        mesh.regions.labels("iron")


def test_cells_in_no_group_are_kept(d):
    facts = describe(read_triangulation(DATA / f"{d}d_ungrouped.msh"))
    assert facts.cells_in_no_region == facts.cells / 2


@pytest.mark.parametrize(
    ("name", "words"), [("unsaved.msh", "has no cells for"), ("order2.msh", "all are straight")]
)
def test_what_is_left_out_is_mentioned(d, caplog, name, words):
    with caplog.at_level(logging.INFO, "parfemcouple"):
        read_triangulation(DATA / f"{d}d_{name}")
    assert words in caplog.text


def test_a_facet_group_off_the_mesh_cannot_be_used(edited):
    mesh = edited("2d_text22.msh", "1 1 2 1 4 4 1", "1 1 2 1 4 4 5")
    with pytest.raises(InputError, match="element 1 is no side of a cell"):
        mesh.facet_groups.labels("left")


def msh22(nodes, elements):
    parts = {"MeshFormat": ["2.2 0 8"], "Nodes": [len(nodes), *nodes], "Elements": [len(elements), *elements]}
    return "".join(
        f"${name}\n" + "\n".join(map(str, rows)) + f"\n$End{name}\n" for name, rows in parts.items()
    )


@pytest.mark.parametrize("big", [9, 10**12])
def test_refusals_use_the_files_own_shuffled_numbers(read, big):
    nodes = ["7 0 1 0", f"{big} 0.5 0.5 0", "3 0 0 0", "12 1 1 0", "5 1 0 0"]
    elements = ["40 2 2 700 1 3 12 7", f"8 2 2 31 1 3 5 {big}", f"2 2 0 5 12 {big}"]
    message = rf'part.msh: .*node {big} at \(0.5, 0.5\).* is a hanging node.* element 40 of region "700"'
    with pytest.raises(InputError, match=message):
        read(msh22(nodes, elements))
    assert list(read(msh22(nodes, elements[1:])).regions.members) == ["31"]


@pytest.mark.parametrize("order", "<>")
def test_binary_blocks_of_either_byte_order(read, order):
    def ints(*values):
        return struct.pack(f"{order}{len(values)}i", *values)

    nodes = b"".join(ints(i + 1) + struct.pack(f"{order}3d", i % 2, i // 2, 0) for i in range(4))
    elements = ints(2, 2, 1) + ints(1, 5, 1, 2, 3) + ints(2, 6, 2, 4, 3)
    content = (
        b"$MeshFormat\n2.2 1 8\n%s\n$EndMeshFormat\n$Nodes\n4\n%s\n$EndNodes\n$Elements\n2\n%s\n$EndElements"
    )
    facts = describe(read(content % (ints(1), nodes, elements)))
    assert [(region.name, region.measure) for region in facts.regions] == [("5", 0.5), ("6", 0.5)]


@pytest.mark.parametrize(
    ("elements", "message"),
    [
        (["1 1 0 1 2"], "only lines.*Physical Surface"),
        (["1 2 0 1 2 3", "2 2 0 1 2 5", "3 2 0 1 3 5"], "no tetrahedra.*Physical Volume"),
        (["1 2 0 1 2 3", "9 3 0 1 2 4 3"], "1 quadrilateral cell, such as element 9"),
        (["1 4 0 1 2 3 5", "9 5 0 1 2 4 3 5 6 8 7"], "1 hexahedron cell"),
        (["1 6 0 1 2 3 5 6 7"], "1 prism cell"),
        (["1 777 0 1 2 3"], "unknown element type 777"),
        (["6 2 0 1 2 99"], "element 6 uses node 99"),
        (["1 2 0 1 2 x"], 'line 17: "x" is not a whole number'),
        (["1 2 0 1 2 3 4"], "declares 1 elements"),
    ],
)
def test_elements_that_cannot_be_used_are_refused(read, elements, message):
    corners = [f"{i + 1} {i % 2} {i // 2 % 2} {i // 4}" for i in range(8)]
    with pytest.raises(InputError, match=message):
        read(msh22(corners, elements))


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("2d_text41.msh", "4.1 0 8", "4 0 8", 'version "4".*msh41'),
        ("2d_text22.msh", "$Nodes\n8", "$Nodes\n800000000000", "declares more than it holds"),
        ("2d_text22.msh", "$Elements\n9", "$Elements\n900000000000", "declares more than it holds"),
        ("2d_text22.msh", "$Nodes\n8", "$Nodes\n7", "holds more than it declares"),
        ("2d_text22.msh", "8 2.5 1 0", "7 2.5 1 0", "two nodes have the number 7"),
        ("2d_text22.msh", "8 2.5 1 0", "8 2,5 1 0", 'line 19: "2,5" is not a number'),
        ("2d_text22.msh", "$EndElements", "$EndElements\n$Nodes\n0\n$EndNodes", r"two \$Nodes"),
        ("2d_text.vtk", "POINTS 8", "POINTS 800000000000", "damaged"),
        ("2d_text.mesh", "Triangles", "TrianglesP2", "TrianglesP2 holds fewer than its 8 rows"),
        ("2d_order1.inp", "*Heading", "*INCLUDE, INPUT=a.inp", r"line 1: \*INCLUDE"),
        ("2d_order1.inp", "CPS3", "CAX3", 'line 15.*type "CAX3"'),
        ("2d_order1.inp", "*ELSET,ELSET=left", "*Instance\n1., 0, 0\n*ELSET,ELSET=left", "moves"),
        ("2d_partitioned_split_1.msh", "", "", "one part of a partitioned mesh"),
        ("3d_partitioned_split_1.msh", "", "", "one part of a partitioned mesh"),
    ],
)
def test_damaged_and_partial_files_are_refused(edited, name, old, new, message):
    with pytest.raises(InputError, match=message):
        edited(name, old, new)


@pytest.mark.parametrize("name", [*NAMED[:4], *NUMBERED, "order1.inp"])
def test_a_file_cut_anywhere_never_passes_for_the_whole(d, read, caplog, name):
    content, suffix = (DATA / f"{d}d_{name}").read_bytes().rstrip(b" \n,"), Path(name).suffix
    for length in [*range(0, len(content), 1 + len(content) // 150), *range(len(content) - 20, len(content))]:
        caplog.clear()
        try:
            mesh = read(content[:length], suffix)
        except InputError as refusal:
            assert suffix != ".msh" or "ends early" in str(refusal) or "empty" in str(refusal)
        else:  # these formats need no mark at their end
            assert suffix in (".inp", ".vtk", ".mesh")
            if "cut short" in caplog.text:
                continue
            if suffix == ".mesh":  # only End is lost
                assert_is_the_sample(mesh, 1, 2, 1)
            else:  # no trace is left of the regions
                assert suffix == ".vtk"
                assert list(mesh.regions.members) == ["domain"]


@pytest.mark.parametrize("name", ["text.vtk", "binary.vtk", "order1.inp", "order2.inp"])
def test_a_file_cut_at_a_line_end_never_loads_short_in_silence(d, read, caplog, name):
    content, suffix = (DATA / f"{d}d_{name}").read_bytes(), Path(name).suffix
    whole = describe(read(content, suffix))
    assert not [record for record in caplog.records if record.levelno >= logging.WARNING]
    sizes = {region.name: region.size for region in whole.regions} | {"domain": whole.cells}
    for length in (place + 1 for place, byte in enumerate(content) if byte == ord("\n")):
        caplog.clear()
        try:
            facts = describe(read(content[:length], suffix))
        except InputError:
            continue
        if "cut short" not in caplog.text:
            assert facts.cells == whole.cells
            assert all(region.size == sizes[region.name] for region in facts.regions)


def test_a_comment_closes_an_abaqus_file(read, caplog):
    text = "*Node\n1, 0, 0\n2, 1, 0\n3, 0, 1\n*Element, type=CPS3\n1, 1, 2, 3\n"
    read(text + "**\n", ".inp")
    assert not caplog.text
    read(text, ".inp")
    assert "part.inp: The file ends among its elements" in caplog.text


def test_an_unknown_format_is_refused(read):
    with pytest.raises(InputError, match=r"part.obj: .*known format"):
        read("Box(1) = {0, 0, 0, 1, 1, 1};", ".obj")


def test_abaqus_sets_by_range_by_name_and_on_later_blocks(read):
    mesh = read(
        "*Part, name=P\n*Node\n10, 0., 0.\n20, 1., 0.\n** a comment\n30, 1., 1.\n"
        "*Node\n40, 0., 1.D0\n50, 2, 0\n"
        '*Element, type=DC2D3\n5, 10, 20, 30\n7, 10, 30,\n40\n*Element, type=CPE3H, elset="Pole, left"\n'
        "9, 20, 50, 30\n*Elset, elset=Core, generate\n5, 7, 2\n*Elset, elset=all\nCORE, 9\n*End Part\n"
        "*Instance, name=I, part=P\n*End Instance\n",
        ".inp",
    )
    assert {group.name: group.size for group in describe(mesh).regions} == {
        "Core": 2,
        "all": 3,
        "Pole, left": 1,
    }
    pole = np.isin(mesh.labels, mesh.regions.labels("Pole, left"))
    assert mesh.points[mesh.cells[pole], 0].max() == 2


def test_medit_keeps_all_digits_and_counts_on_the_keywords_line(edited):
    mesh = edited(
        "2d_text.mesh", "Formatted 2", "Formatted 1", "Vertices\n", "Vertices", "2.5", "2.5000000001"
    )
    assert 2.5000000001 in mesh.points


def test_binary_medit_is_read_only_when_whole(d, tmp_path, read):
    meshio.write(tmp_path / "a.meshb", meshio.read(DATA / f"{d}d_text.mesh"))
    assert_is_the_sample(read_triangulation(tmp_path / "a.meshb"), 1, 2, 1)
    with pytest.raises(InputError, match="meshio"):
        read((tmp_path / "a.meshb").read_bytes()[:-40], ".meshb")


@pytest.mark.parametrize("binary", [False, True])
@pytest.mark.parametrize(("array", "kind"), [("region", int), ("Material", float), ("own name", np.uint8)])
def test_vtu_regions_come_from_a_cell_array(d, tmp_path, binary, array, kind):
    source = read_triangulation(DATA / f"{d}d_text41.msh")
    x = source.points[source.cells, 0].mean(axis=1)
    points, cells = (
        np.pad(source.points, [(0, 0), (0, 3 - d)]),
        [(["triangle", "tetra"][d - 2], source.cells)],
    )
    data = {"u": [x], array: [np.where(x < 2, 0, 5).astype(kind)]}
    meshio.write(tmp_path / "a.vtu", meshio.Mesh(points, cells, cell_data=data), binary=binary)
    assert_is_the_sample(read_triangulation(tmp_path / "a.vtu"), 0, 5, None)


def test_vtu_cells_that_meshio_would_skip_are_refused(tmp_path, read):
    square = meshio.Mesh(np.eye(4, 3), [("triangle", [[0, 1, 3], [1, 2, 3]])])
    meshio.write(tmp_path / "a.vtu", square, binary=False)
    text = (tmp_path / "a.vtu").read_text()
    with pytest.raises(InputError, match="cannot read all of the cells"):
        read(text.replace("5\n5\n", "5\n6\n"), ".vtu")
    piece = text[text.index("<Piece") : text.index("</UnstructuredGrid")]
    with pytest.raises(InputError, match="several pieces"):
        read(text.replace(piece, 2 * piece), ".vtu")


@pytest.mark.parametrize("name", ["text22.msh", "text41.msh", "order1.inp", "text.mesh", "text.vtk"])
@pytest.mark.parametrize("line_end", ["\r", "\r\n"])
def test_any_line_end_in_any_format(d, read, name, line_end):
    text = (DATA / f"{d}d_{name}").read_text().replace("\n", line_end)
    mesh = read(text, Path(name).suffix)
    assert_is_the_sample(mesh, *(["iron", "magnet", "left"] if name in NAMED else [1, 2, 1]))


@pytest.mark.parametrize("path", sorted(DATA.glob("vtk/*.vt?")), ids=lambda path: path.name)
def test_files_from_vtk_itself_with_strings_and_metadata(path, caplog):
    assert_is_the_sample(read_triangulation(path), 1, 2, 1)
    assert not caplog.text


def test_vtk_needs_no_last_line_end_but_a_region_s_number_may_be_cut(read, caplog):
    text = (DATA / "2d_text.vtk").read_text()
    assert len(read(text.partition("CELL_DATA")[0].rstrip(), ".vtk").cells) == 8
    assert not caplog.text
    assert_is_the_sample(read(text.rstrip(), ".vtk"), 1, 2, 1)
    assert "ends within a line" in caplog.text


def test_vtk_cut_between_two_arrays_draws_a_warning(read, caplog):
    text = (DATA / "2d_text.vtk").read_text()
    read(text + "FIELD FieldData 2\nfirst 1 9 float\n" + "0 " * 9 + "\n", ".vtk")
    assert "among the arrays of a FIELD" in caplog.text


MEDIT = "MeshVersionFormatted 2\nDimension 2\nVertices\n4\n0 0 0\n2 0 0\n2 1 0\n0 1 0\n"
MEDIT += "Triangles\n2\n1 2 3 1\n1 3 4 2\nEnd\n"


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("End\n", ""),
        ("End", "END"),
        ("Vertices\n", "Vertices\n\n# 4 of them\n"),
        ("Dimension 2", 'Dimension\n2\nIdentifier\n"Triangles made here"'),
        ("End", "RequiredTriangles\n1\n1\nSubDomainFromMesh\n1\n3 1 1 1\nEnd"),
        ("2 1 0\n", "2.e0 1E+0 0\n"),
    ],
)
def test_the_dialects_of_medit(read, caplog, old, new):
    facts = describe(read(MEDIT.replace(old, new), ".mesh"))
    assert [(region.name, region.measure) for region in facts.regions] == [("1", 1), ("2", 1)]
    assert not caplog.text


def test_medit_without_end_and_with_spare_vertices_may_be_cut(read, caplog):
    read(MEDIT.replace("2\n1 2 3 1\n1 3 4 2\nEnd", "1\n1 2 3 1"), ".mesh")
    assert "cut short" in caplog.text


def test_mfem_s_format_is_refused_by_name(read):
    with pytest.raises(InputError, match="MFEM's format"):
        read("MFEM mesh v1.0\n\ndimension\n2\n", ".mesh")


def test_one_part_of_a_split_mesh_of_version_2_is_noticed(read, caplog):
    def in_partitions(first, second):
        nodes = ["1 0 0 0", "2 1 0 0", "3 1 1 0", "4 0 1 0"]
        return read(msh22(nodes, [f"1 2 4 7 1 1 {first} 1 2 3", f"2 2 4 7 1 1 {second} 1 3 4"]))

    in_partitions(1, 2)
    assert not caplog.text
    in_partitions(1, 1)
    assert "one part of a partitioned mesh" in caplog.text
    with pytest.raises(InputError, match="one part of a partitioned mesh"):
        in_partitions(2, 2)


@pytest.mark.parametrize(("z", "warns"), [(5, True), (0, False), (1e-15, False)])
def test_flat_parts_off_the_x_y_plane_become_2d_with_a_warning(read, caplog, z, warns):
    mesh = read(msh22([f"1 0 0 {z}", f"2 1 0 {z}", f"3 0 1 {z}"], ["1 2 0 1 2 3"]))
    assert mesh.dimension == 2
    assert ("taken as a 2D problem" in caplog.text) == warns
