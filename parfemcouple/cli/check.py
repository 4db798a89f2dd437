"""Validate and describe a problem file, a geometry or a mesh, without solving."""

import argparse
import dataclasses
import math
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

import numpy as np

from ..adaptivity.bars.goals import Goal, outputs_of
from ..adaptivity.bars.wishes import MOST_CELLS
from ..adaptivity.footprint import Size, expected_bytes
from ..base.arrays import Floats
from ..base.errors import InputError
from ..coupled.assembly import check_data
from ..coupled.reporting import Problem
from ..io.cad.bundle import script_at
from ..io.meshes.reader import read_triangulation
from ..io.text import naming
from ..mesh.checks.description import Description, Group, describe
from ..parallel.failure import from_root, on_root
from ..parallel.mesh import Mesh
from ..parallel.runtime import MPI, Comm
from ..problem_file.first_mesh import given_mesh
from ..problem_file.goals import watched
from ..problem_file.probes import probe_points
from ..problem_file.reader import ProblemFile, read_problem_file
from ..problem_file.schema import Settings
from ..problem_file.validation import quoted
from ..solvers.settings import Method
from .progress import described
from .solve import add_overrides
from .terminal import counted, say

MEASURES = {1: "length", 2: "area", 3: "volume"}
CELL_NAMES = {2: ("triangle", "triangles"), 3: ("tetrahedron", "tetrahedra")}
# The boundary's facets grow like this power of the cells, by dimension. Adaptivity favours the surface.
FACET_GROWTH = {"uniform": {2: 1 / 2, 3: 2 / 3}, "adaptive": {2: 0.55, 3: 0.75}}
Row = tuple[str, str]


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", type=Path, metavar="FILE", help="a problem file, geometry or mesh")
    add_overrides(parser)


def run(arguments: argparse.Namespace) -> None:
    path = arguments.file
    comm = MPI.COMM_WORLD
    if path.suffix.lower() == ".toml":
        rows = _check_problem(path, arguments.overrides, comm)
    elif arguments.overrides:
        raise InputError(f"{path}: --set needs a problem file, whose name ends in .toml.")
    else:
        mesh = from_root(comm, lambda: describe(read_triangulation(path)))
        memory = _memory([_size_of(mesh)], Method(), comm)
        rows = list(_mesh_rows(mesh))
        rows.append(("memory", memory + " to solve on this mesh"))
        if constants := from_root(comm, lambda: _constants_of(path)):
            rows.append(("constants", f"{constants}, which [definitions] can set"))
    say(f"{path} is valid.")
    for title, text in rows:
        say(f"  {title:13}{text}")


def _constants_of(path: Path) -> str:
    script = script_at(path)
    return ", ".join(sorted(script.constants)) if script else ""


def _check_problem(path: Path, overrides: Sequence[str], comm: Comm) -> list[Row]:
    source = from_root(comm, lambda: read_problem_file(path, overrides))
    whole = on_root(comm, lambda: given_mesh(source, comm.size))
    distributed = Mesh.distribute(whole, comm)
    dimension = distributed.dimension
    problem = source.build(distributed)
    with naming(path):
        check_data(problem)
    probes = from_root(comm, lambda: probe_points(source, dimension))
    problem = watched(source, problem, probes)
    description = describe(whole) if whole else None
    mesh = comm.bcast(description)
    rows = list(_mesh_rows(mesh))
    rows += _material_rows(source, problem)
    rows += _run_rows(source.settings, mesh, comm)
    rows += _probe_rows(probes)
    rows += _goal_rows(source.settings, problem)
    return rows


def _probe_rows(probes: Mapping[str, Floats]) -> Iterator[Row]:
    for name, points in probes.items():
        count = counted(len(points), "point")
        yield "probe", quoted(name) + ": " + count


def _goal_rows(settings: Settings, problem: Problem) -> Iterator[Row]:
    goals = settings.wishes().goals
    outputs = outputs_of(goals, problem)
    for goal, output in zip(goals, outputs):
        yield "goal", _goal(goal, output.unit)


def _goal(goal: Goal, unit: str) -> str:
    tolerances = []
    if goal.relative:
        tolerances.append(f"{100 * goal.relative:g}%")
    if goal.absolute:
        tolerances.append(f"{goal.absolute:g} {unit}".strip())
    return f"{goal.name} to within " + " or ".join(tolerances)


def _material_rows(source: ProblemFile, problem: Problem) -> Iterator[Row]:
    """What each region ends up with. Where regions overlap, one may have several materials."""
    materials = source.materials(problem.mesh)
    for constraint in problem.constraints:
        for label in constraint.region_labels:
            materials[label] = "none, as its potential is fixed or floating"
    regions = problem.mesh.regions.members
    places = {quoted(name): labels for name, labels in regions.items()}
    all_labels = set(range(len(materials)))
    unnamed = all_labels.difference(*regions.values())
    places["no region"] = tuple(sorted(unnamed))
    for place, labels in places.items():
        distinct = dict.fromkeys(str(materials[label]) for label in labels)
        if distinct:
            yield "material", f"{place}: " + "; ".join(distinct)


def _mesh_rows(mesh: Description) -> Iterator[Row]:
    volume = MEASURES[mesh.dimension]
    surface = MEASURES[mesh.dimension - 1]
    cells = counted(mesh.cells, *CELL_NAMES[mesh.dimension])
    nodes = counted(mesh.nodes, "node")
    facets = counted(mesh.boundary_facets, "facet")
    holes = counted(mesh.holes, "hole")
    yield "mesh", f"{mesh.dimension}D, {cells}, {nodes}, {volume} {mesh.measure:.6g}"
    if mesh.axisymmetric:
        yield "axisymmetric", "x is the radius; areas and lengths here are those of the section"
    yield "boundary", f"{facets}, {surface} {mesh.boundary_measure:.6g}"
    yield "bodies", f"{mesh.bodies}, with {holes}"
    yield "extent", " to ".join(map(_point, mesh.bounding_box))
    if mesh.unit:
        yield "unit", mesh.unit
    for region in mesh.regions:
        yield "region", _group(region, "cell", volume) + _around(region, mesh)
    if mesh.cells_in_no_region:
        yield "no region", counted(mesh.cells_in_no_region, "cell")
    for group in mesh.facet_groups:
        yield "facet group", _group(group, "facet", surface)
    smallest, largest = mesh.cell_sizes
    yield "cell size", f"{smallest:.3g} to {largest:.3g}"
    worst, median, place = mesh.quality
    yield "cell quality", f"median {median:.2g}, worst {worst:.2g} near {_point(place)}; a regular cell has 1"


def _run_rows(settings: Settings, mesh: Description, comm: Comm) -> Iterator[Row]:
    method = settings.method(mesh.dimension, mesh.boundary_facets)
    plan = settings.plan()
    yield "problem", f"{settings.physics}, {described(method)}, mode {plan.mode}"
    wishes = settings.wishes()
    method = wishes.tightened(method, mesh.dimension)
    if wishes.bars_at(method.order):
        method = dataclasses.replace(method, order=max(method.order, 2))
    cells = mesh.cells * 2 ** (mesh.dimension * settings.mesh.refine)
    first = _grown(_size_of(mesh), cells, "uniform")
    yield "memory", f"{_memory([first], method, comm)} for the first level, of {counted(cells, 'cell')}"
    if plan.mode != "none" and cells < plan.max_cells < MOST_CELLS:
        # A level with dense operators can need more than a later one with multipoles.
        levels = [_grown(first, each, plan.mode) for each in np.geomspace(cells, plan.max_cells, 100)]
        yield "", f"{_memory(levels, method, comm)} at adapt.max_cells = {plan.max_cells:,}"


def _size_of(mesh: Description) -> Size:
    return Size(mesh.dimension, mesh.cells, mesh.boundary_facets, mesh.axisymmetric)


def _grown(size: Size, cells: float, mode: str) -> Size:
    exponent = FACET_GROWTH[mode][size.dimension]
    return size._replace(cells=cells, facets=size.facets * (cells / size.cells) ** exponent)


def _memory(levels: list[Size], method: Method, comm: Comm) -> str:
    gigabytes = max(expected_bytes(size, method, comm.size) for size in levels) / 1e9
    return f"about {gigabytes:,.1f} GB"


def _group(group: Group, noun: str, measure: str) -> str:
    names = quoted(group.name)
    for number in group.numbers:
        if number != group.name:
            names += f" or {number}"
    count = counted(group.size, noun)
    return f"{names}: {count}, {measure} {group.measure:.6g}"


def _around(region: Group, mesh: Description) -> str:
    """Its centroid, to the digits that tell parts apart."""
    lowest, highest = mesh.bounding_box
    diagonal = math.dist(lowest, highest)
    digits = 3 - math.floor(math.log10(diagonal))
    rounded = [round(value, digits) + 0.0 for value in region.centroid]
    return f", centroid {_point(rounded)}"


def _point(x: Sequence[float]) -> str:
    coordinates = [format(value, ".7g") for value in x]
    return "(" + ", ".join(coordinates) + ")"
