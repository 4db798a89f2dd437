"""A level on disk, to resume from or to evaluate on any number of ranks.

docs/reference/state-file.md describes the formats. A file has the oldest one that can hold its level.
"""

import math
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..adaptivity.estimator import estimate
from ..adaptivity.level import Level
from ..base.arrays import Floats
from ..base.checks import require_type
from ..base.errors import InputError
from ..coupled.discretisation import Discretisation
from ..coupled.folding import folded, unfolded
from ..coupled.problem import ProblemData, require_problem
from ..coupled.solution import Solution
from ..mesh.jacobians import simplex_determinants
from ..mesh.triangulation import Triangulation
from ..parallel.failure import from_root, on_root
from ..parallel.mesh import Mesh
from ..parallel.runtime import Comm
from ..parallel.streams import Stream, read_on_root
from ..solvers.settings import Method
from .archive import read_archive, write_archive
from .records import STATE, plain
from .stored_mesh import Arrays, mesh_arrays, mesh_format, mesh_record, stored_mesh
from .text import PathLike, naming

# These lists are the file format, so they are spelled out instead of following the classes.
_SOLUTION_VALUES = ("offset", "sources", "unknowns", "linear_iterations", "newton_steps")
_LEVEL_VALUES = ("index", "error_h1", "seconds", "stopped_by")
_METHOD_VALUES = ("coupling", "rtol", "solver", "accuracy", "operators", "stabilize")

_FORMAT_OF_ORDER = {1: 1, 2: 2, 3: 2, 4: 3}  # the oldest whose readers know it

# The relative difference between two meshes of one shape,
_SAME_MEASURE = 1e-6
_SAME_CURVED_MEASURE = 1e-4  # and if they follow its curves from different first meshes


def save(level: Level, path: PathLike) -> None:
    """Store a level's mesh and solutions, atomically and durably, for `load`. Collective.

    Args:
        level: One that `adapt` gave.
        path: The file to write.
    """
    require_type("level", level, Level)
    write_state(level, Path(path), {})


def load(path: PathLike, problem: ProblemData) -> Level:
    """A stored level, to evaluate or to pass as `adapt(resume=...)`. Collective.

    A level from an output folder has the run's error bars as its `errors`.

    Args:
        path: A state file, or an output folder.
        problem: The one that was solved, on any refinement of its mesh.
    """
    require_problem(problem)
    comm = problem.mesh.comm
    state = read_state(Path(path), comm)
    with naming(path):
        if not from_root(comm, lambda: _same_shape(state.mesh, problem.mesh.part)):
            raise InputError(
                "its mesh has another shape than the problem's. Give the Problem that was solved."
            )
        _adopt_origin(state.mesh, problem.mesh.part)
        level = state.level(problem.on(state.mesh))
    level.estimates = [estimate(solution) for solution in level.solutions]
    summary = state.record.get("summary", {})
    level.errors = _with_arrays(summary.get("errors"))
    return level


def _with_arrays(errors: Any) -> Any:
    """A summary's error bars as a level has them, with an array for each list of numbers."""
    if isinstance(errors, dict):
        return {name: _with_arrays(entry) for name, entry in errors.items()}
    if not isinstance(errors, list):
        return errors
    if any(isinstance(entry, dict) for entry in errors):
        return [_with_arrays(entry) for entry in errors]
    return np.array(errors, float)


def _adopt_origin(stored: Mesh, given: Mesh) -> None:
    """No file holds the user's numbering, since the problem's own mesh has it."""
    if stored.whole and given.whole:
        stored.whole = replace(stored.whole, origin=given.whole.origin)


class State(NamedTuple):
    record: dict[str, Any]
    mesh: Mesh
    arrays: Arrays  # on rank 0

    def level(self, problem: ProblemData) -> Level:
        """The stored level, without estimates, for a problem on the stored mesh. Collective."""
        cases = problem.cases()
        stored = len(self.record["solutions"])
        if len(cases) != stored:
            raise InputError(f"it holds {stored} solutions, and this problem needs {len(cases)}.")
        solutions = [self._solution(number, case) for number, case in enumerate(cases)]
        return Level(solutions=solutions, past=self.record.get("past"), **self.record["level"])

    def _solution(self, number: int, problem: ProblemData) -> Solution:
        comm = self.mesh.comm
        group = f"solutions/{number}"
        method = Method(**self.record["method"])
        discrete = Discretisation(folded(problem), method.order)
        u = discrete.space.scatter(self.arrays.get(f"{group}/u"))
        phi = comm.bcast(self.arrays.get(f"{group}/phi"))
        g = comm.bcast(self.arrays.get(f"{group}/g"))
        values = self.record["solutions"][number]
        return unfolded(Solution(discrete, method, u, phi, g, **values), problem)


def write_state(level: Level, path: Path, run: Mapping[str, Any]) -> None:
    """Store a level, with what rank 0 passes in `run` added to its record. Collective."""
    own = {f"solutions/{number}/u": each.part.u for number, each in enumerate(level.solutions)}
    read_on_root(level.mesh.comm, own, lambda streams: _write(level, path, run, streams))


def read_state(path: Path, comm: Comm) -> State:
    """Read a state file, or that of an output folder, and distribute its mesh. Collective."""
    contents = on_root(comm, lambda: read_archive(path / STATE if path.is_dir() else path))
    record, arrays = contents or ({}, {})
    whole = stored_mesh(record, arrays) if arrays else None
    solutions = {}
    for name, array in arrays.items():
        if name.startswith("solutions/"):
            solutions[name] = array
    return State(comm.bcast(record), Mesh.distribute(whole, comm), solutions)


def _write(level: Level, path: Path, run: Mapping[str, Any], nodal: Mapping[str, Stream]) -> None:
    """For rank 0."""
    method = level.solution.method
    whole = level.mesh.require_whole()
    if not whole.revolution.is_azimuthal:  # whose knee depends on the true shape at any order
        whole = whole.at_order(method.order)
    if level.goals and whole.auto_layers is None:  # so that a resumed run adds the same layers
        whole = replace(whole, auto_layers=True)
    record: dict[str, Any] = {
        "level": _values(level, _LEVEL_VALUES),
        "method": _values(method, _METHOD_VALUES),
        "solutions": [_values(each.part, _SOLUTION_VALUES) for each in level.solutions],
        **mesh_record(whole),
    }
    version = max(mesh_format(whole), _FORMAT_OF_ORDER[method.order])
    if level.past:
        record["past"] = level.past
    if method.order > 1:
        record["method"]["order"] = method.order
    arrays = mesh_arrays(whole)
    for number, solution in enumerate(level.solutions):
        arrays[f"solutions/{number}/phi"] = solution.part.phi
        arrays[f"solutions/{number}/g"] = solution.part.g
    write_archive(path, {**plain(record), **run}, {**nodal, **arrays}, version)


def _values(holder: object, names: tuple[str, ...]) -> dict[str, Any]:
    return {name: getattr(holder, name) for name in names}


def _same_shape(stored: Mesh, given: Mesh) -> bool:
    """Compare a measure that refinement keeps. For rank 0."""
    if stored.dimension != given.dimension:
        return False
    wholes = [stored.require_whole(), given.require_whole()]
    if all(whole.geometry is None for whole in wholes):
        measures = [mesh.boundary.measures.sum() for mesh in (stored, given)]
        return math.isclose(*measures, rel_tol=_SAME_MEASURE)
    if math.isclose(*map(_first_measure, wholes), rel_tol=_SAME_MEASURE):
        return True
    # A problem file's goals choose a geometry's first mesh, so `read_mesh` may give another.
    return math.isclose(*map(_true_measure, wholes), rel_tol=_SAME_CURVED_MEASURE)


def _first_measure(mesh: Triangulation) -> float:
    """The measure of the first mesh's cells, taken as straight."""
    corners = mesh.points[mesh.cells[~mesh.curved]]
    if mesh.geometry is not None:
        corners = np.concatenate([corners, mesh.geometry.vertices])
    return _straight_measure(corners)


def _true_measure(mesh: Triangulation) -> float:
    """The measure of the first mesh's cells, in their curved shape."""
    measure = _straight_measure(mesh.points[mesh.cells[~mesh.curved]])
    if mesh.geometry is not None:
        measure += float(mesh.geometry.root_measures().sum())
    return measure


def _straight_measure(corners: Floats) -> float:
    """That of the simplices (k, d + 1, d) together."""
    dimension = corners.shape[2]
    return float(np.abs(simplex_determinants(corners)).sum()) / math.factorial(dimension)
