"""Adaptive FEM-BEM coupling for potential problems in unbounded space.

A script is the same under `python` and `mpiexec`: every rank makes every call, and numbers and
point values come out the same on all of them. The names load on first use, so that importing the
package starts neither MPI nor PETSc.
"""

import importlib
from typing import TYPE_CHECKING, Any

from .base import threads, transport

threads.default_to_one()
transport.set_defaults()

if TYPE_CHECKING:
    from .adaptivity.estimator import Estimate, estimate
    from .adaptivity.loop import Level, adapt
    from .adaptivity.marking import Marks, mark, refine
    from .base.errors import Error, InputError, SolverError, Stopped
    from .coupled.matrices import system
    from .coupled.reporting import Problem
    from .coupled.solution import Solution
    from .coupled.solving import solve
    from .data.arrays import Cellwise, Nodal
    from .data.exact import Exact
    from .data.materials import Isotropic, Linear, Nonlinear
    from .figures.plot import plot
    from .io.meshes.sources import read_mesh, shape
    from .io.state import load, save
    from .io.tables.bh import read_bh
    from .io.vtu import write
    from .parallel.mesh import Mesh
    from .parallel.motion import move
    from .parallel.runtime import log
    from .physics.coils import Loop
    from .physics.conductors import Conductors
    from .physics.curves import BHCurve
    from .physics.electrostatics import Electrostatics
    from .physics.magnetostatics import Magnetostatics
    from .physics.polyline import Polyline
    from .physics.winding import Winding
    from .solvers.operators import BoundaryOperators, boundary_operators
    from .spaces.constraints import Floating

_MODULES = {
    "data.arrays": ["Cellwise", "Nodal"],
    "figures.plot": ["plot"],
    "coupled.matrices": ["system"],
    "adaptivity.loop": ["Level", "adapt"],
    "base.errors": ["Error", "InputError", "SolverError", "Stopped"],
    "adaptivity.estimator": ["Estimate", "estimate"],
    "data.exact": ["Exact"],
    "io.tables.bh": ["read_bh"],
    "io.meshes.sources": ["read_mesh", "shape"],
    "io.state": ["load", "save"],
    "io.vtu": ["write"],
    "adaptivity.marking": ["Marks", "mark", "refine"],
    "data.materials": ["Isotropic", "Linear", "Nonlinear"],
    "parallel.mesh": ["Mesh"],
    "parallel.motion": ["move"],
    "parallel.runtime": ["log"],
    "physics.coils": ["Loop"],
    "physics.conductors": ["Conductors"],
    "physics.polyline": ["Polyline"],
    "physics.winding": ["Winding"],
    "physics.curves": ["BHCurve"],
    "physics.electrostatics": ["Electrostatics"],
    "physics.magnetostatics": ["Magnetostatics"],
    "coupled.reporting": ["Problem"],
    "spaces.constraints": ["Floating"],
    "coupled.solution": ["Solution"],
    "coupled.solving": ["solve"],
    "solvers.operators": ["BoundaryOperators", "boundary_operators"],
}

__all__ = [
    "BHCurve",
    "BoundaryOperators",
    "Cellwise",
    "Conductors",
    "Electrostatics",
    "Error",
    "Estimate",
    "Exact",
    "Floating",
    "InputError",
    "Isotropic",
    "Level",
    "Linear",
    "Loop",
    "Magnetostatics",
    "Marks",
    "Mesh",
    "Nodal",
    "Nonlinear",
    "Polyline",
    "Problem",
    "Solution",
    "SolverError",
    "Stopped",
    "Winding",
    "adapt",
    "boundary_operators",
    "estimate",
    "load",
    "log",
    "mark",
    "move",
    "plot",
    "read_bh",
    "read_mesh",
    "refine",
    "save",
    "shape",
    "solve",
    "system",
    "write",
]
__version__ = "0.1.0"


def __getattr__(name: str) -> Any:
    for module, names in _MODULES.items():
        if name in names:
            return getattr(importlib.import_module(f".{module}", __name__), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
