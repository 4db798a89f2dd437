"""Show the versions, the MPI library and PETSc's features, and compile the kernels."""

import argparse
import contextlib
import importlib
import itertools
import logging
import platform
import tempfile
import time
from collections.abc import Iterator
from importlib import metadata
from pathlib import Path

import numpy as np

from .. import __version__
from ..adaptivity.estimator import estimate
from ..adaptivity.loop import adapt
from ..adaptivity.marking import refine
from ..base.errors import without_notices
from ..coupled.reporting import Problem
from ..coupled.solving import solve
from ..data.exact import Exact
from ..data.materials import Isotropic
from ..data.splines import Spline
from ..figures.raster import Window, paint
from ..figures.section import Patches
from ..io.meshes.sources import read_mesh, shape
from ..parallel.mesh import Mesh
from ..parallel.runtime import MPI, PETSc
from ..solvers.couplings import COUPLINGS
from .signals import watching
from .terminal import counted, say

LIBRARIES = ("numpy", "scipy", "numba", "mpi4py", "petsc4py", "h5py", "meshio", "matplotlib", "msgspec")
PETSC_PACKAGES = ("hypre", "mumps", "superlu_dist")
FEWEST_FACETS = 60  # of the meshes that are solved on
# A Gmsh file of one cell, and what fills it in each dimension.
SIMPLEX = (
    "$MeshFormat\n2.2 0 8\n$EndMeshFormat\n"
    "$Nodes\n{nodes}\n1 0 0 0\n2 1 0 0\n3 0 1 0\n{apex}$EndNodes\n"
    "$Elements\n1\n1 {cell}\n$EndElements\n"
)
SIMPLEX_FILES = {
    2: SIMPLEX.format(nodes=3, apex="", cell="2 0 1 2 3"),
    3: SIMPLEX.format(nodes=4, apex="4 0 0 1\n", cell="4 0 1 2 3 4"),
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """It has none."""


def run(arguments: argparse.Namespace) -> None:
    for title, text in _facts():
        say(f"{title:14}{text}")
    began = time.monotonic()
    # Watching has a kernel too. The exercises are cut short, and would warn of their goals.
    with watching(), without_notices(logging.WARNING):
        for dimension in (2, 3):
            _exercise(_simplex(dimension))
            _exercise_goals(dimension)
        _exercise_rings()
        _paint_a_triangle()
    seconds = time.monotonic() - began
    say(f"{'kernels':14}ready after {seconds:.1f} s")


def _exercise_goals(dimension: int) -> None:
    """At the orders that tight goals choose, with a planned refinement."""
    mesh = shape("square" if dimension == 2 else "cube", 1)
    problem = Problem(mesh, A=2, f=1)
    probes = {"near": [[1.1] * dimension]}
    for _ in adapt(problem, goals={"probes.near.u": 1e-4}, probes=probes, max_levels=2):
        pass


def _exercise_rings() -> None:
    problem = Problem(Mesh([[0, 0], [1, 0], [0, 1]], [[0, 1, 2]], axisymmetric=True), f=1)
    for _ in adapt(problem, goals={"probes.far.u": 0.1}, probes={"far": [[2, 2]]}, max_levels=1):
        pass


def _paint_a_triangle() -> None:
    corners = np.eye(3)
    triangles = np.array([[0, 1, 2]])
    patches = Patches(corners, triangles, np.zeros(1))
    window = Window(np.zeros(2), 1.0, (2, 2))
    paint(patches, window)


def _facts() -> Iterator[tuple[str, str]]:
    yield "parfemcouple", __version__
    system = f"{platform.system()} {platform.machine()}"
    yield "Python", f"{platform.python_version()} on {system}"
    versions = [f"{name} {_version(name)}" for name in LIBRARIES]
    yield "libraries", ", ".join(versions)

    first_line = MPI.Get_library_version().splitlines()[0]
    words = first_line.strip("\0").split()
    yield "MPI", " ".join(words)
    world = MPI.COMM_WORLD
    hosts = world.allgather(MPI.Get_processor_name())
    nodes = counted(len(set(hosts)), "node")
    yield "ranks", f"{world.size}, on {nodes}"

    major, minor, patch = PETSc.Sys.getVersion()
    scalars = np.dtype(PETSc.ScalarType)
    bits = 8 * np.dtype(PETSc.IntType).itemsize
    yield "PETSc", f"{major}.{minor}.{patch}, {scalars}, {bits}-bit indices"
    features = []
    for name in PETSC_PACKAGES:
        answer = "yes" if PETSc.Sys.hasExternalPackage(name) else "no"
        features.append(f"{name}: {answer}")
    yield "", ", ".join(features)


def _version(library: str) -> str:
    try:
        return metadata.version(library)
    except metadata.PackageNotFoundError:  # Debian's h5py, for one, goes by another name
        with contextlib.suppress(ImportError, AttributeError):
            return str(importlib.import_module(library).__version__)
        return "(unknown)"


def _simplex(dimension: int) -> Mesh:
    """Read from a file, since the reader has kernels too, and refined until it has a far field."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "simplex.msh"
        path.write_text(SIMPLEX_FILES[dimension])
        mesh = read_mesh(path)
    while mesh.boundary_facets < FEWEST_FACETS:
        mesh = refine(mesh)
    return mesh


def _exercise(mesh: Mesh) -> None:
    """Solve tiny problems that between them call the solver's kernels, at order 1 and above it."""
    inside_near_and_far = [0.3, 1.01, 50]
    diagonal = np.ones(mesh.dimension)
    points = np.outer(inside_near_and_far, diagonal)
    laws = itertools.cycle([Isotropic("2 + 1/(1 + t)"), 0.5, "1 + x"])
    for coupling, law in zip(COUPLINGS, laws):
        problem = Problem(mesh, A=law, exact=Exact("x*x*y"))
        for operators, mode in (("dense", "adaptive"), ("fmm", "uniform")):
            levels = adapt(problem, coupling, operators=operators, mode=mode, max_levels=2)
            *_, last = levels
            last.solution.evaluate(points)
            last.mesh.release()

    spline = Spline(np.zeros(1), np.array([[1, 0, 1, 0]]))
    higher = solve(
        Problem(shape("square" if mesh.dimension == 2 else "cube", 1), A=spline, f=1),
        order=2,
        operators="fmm",
    )
    higher.evaluate(points)
    estimate(higher)
