"""Approximate and exact inverses of sparse matrices. Users reach them by the options prefix."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from ..base import memory
from ..base.arrays import Floats
from ..parallel.runtime import PETSc
from .matrices import on_arrays
from .options import defaults, read_options

Inverse = Callable[[Floats], Floats]

SETUP_BYTES = 64  # for each nonzero; hypre takes about 50, and aborts if they are not there
FACTORISABLE = {2: 2_000_000, 3: 50_000}  # unknowns, by dimension
QUICK_ORDER = 100_000  # unknowns, up to which MUMPS would take longer to dissect than to factorise
_MINIMUM_FILL = 2  # its number for the quick ordering
DRIFT = 2.0  # factors serve later tangents until a diagonal entry has changed by this factor

# A warm start leaves only a few cycles, and the set-up costs as much as twenty. So the coarsening is
# aggressive on the first level and lean below it, with one symmetric pair of sweeps.
_BOOMER = {
    "pc_type": "hypre",
    "pc_hypre_type": "boomeramg",
    "pc_hypre_boomeramg_coarsen_type": "HMIS",
    "pc_hypre_boomeramg_interp_type": "ext+i",
    "pc_hypre_boomeramg_agg_nl": 1,
    "pc_hypre_boomeramg_P_max": 4,
    "pc_hypre_boomeramg_strong_threshold": 0.25,
    "pc_hypre_boomeramg_no_CF": True,
    "pc_hypre_boomeramg_relax_type_down": "l1-Gauss-Seidel",
    "pc_hypre_boomeramg_relax_type_up": "backward-l1-Gauss-Seidel",
}
# Needles, higher orders and the air's network give entries of both signs, on which that coarsening fails.
_CAREFUL = {
    "pc_hypre_boomeramg_agg_nl": 0,
    "pc_hypre_boomeramg_strong_threshold": 0.5,
}
_GAMG = {
    "pc_type": "gamg",
    "pc_gamg_threshold": 0.02,
    "mg_levels_ksp_type": "richardson",
    "mg_levels_ksp_max_it": 2,
    "mg_levels_pc_type": "sor",
}


def has_package(name: str) -> bool:
    return bool(PETSc.Sys.hasExternalPackage(name))


def multigrid(matrix: PETSc.Mat, careful: bool = False, cycles: int = 1) -> Inverse:
    """Some cycles of BoomerAMG, or one of GAMG where PETSc has no hypre."""
    info = matrix.getInfo(PETSc.Mat.InfoType.LOCAL)
    nonzeros = info["nz_used"]
    copies = 2 if careful else 1
    memory.require(copies * SETUP_BYTES * nonzeros)
    options: dict[str, Any] = dict(_GAMG)
    if has_package("hypre"):
        options |= _BOOMER
        options |= _CAREFUL if careful else {}
        options["pc_hypre_boomeramg_max_iter"] = cycles
    return _inverse(matrix, "fem_", options)


def factorisation(
    matrix: PETSc.Mat, prefix: str = "factor_", small: bool = False, pivot: bool = False
) -> Inverse:
    """LU by MUMPS where that pays and PETSc has it, and else by each rank for itself.

    PETSc's own LU cannot pivot; it shifts a zero pivot, and GMRES makes up for that.
    """
    alone = matrix.comm.size == 1
    pays = pivot or not (alone or small)
    if pays and has_package("mumps"):
        spare = 200 if pivot else 50  # per cent of workspace
        options = {"pc_type": "lu", "pc_factor_mat_solver_type": "mumps", "mat_mumps_icntl_14": spare}
    elif alone:
        options = {"pc_type": "lu", "pc_factor_shift_type": "nonzero"}
    else:
        options = {
            "pc_type": "redundant",
            "redundant_pc_type": "lu",
            "redundant_pc_factor_shift_type": "nonzero",
        }
    return _inverse(matrix, prefix, options)


def balanced_factorisation(matrix: PETSc.Mat, prefix: str, least: Floats | float = 0.0) -> Inverse:
    """LU with pivoting of a matrix whose rows differ widely in size.

    It scales the matrix in place by its diagonal, or by `least` where that is more.
    """
    diagonal = matrix.getDiagonal()
    sizes = np.maximum(abs(diagonal.array_r), least)
    scale = 1 / np.sqrt(sizes)
    diagonal.setArray(scale)
    matrix.diagonalScale(diagonal, diagonal)
    inverse = factorisation(matrix, prefix, pivot=True)
    return lambda residual: scale * inverse(scale * residual)


class Cholesky:
    """The inverse of one definite matrix after another, all of one pattern. Collective."""

    def __init__(self) -> None:
        self._kept: tuple[PETSc.Mat, PETSc.PC] | None = None
        self._diagonal: Floats | None = None  # of the matrix that has its factors here

    def follow(self, matrix: PETSc.Mat) -> bool:
        """Whether it now stands for this matrix's inverse. The factors of a similar one are kept."""
        diagonal = matrix.getDiagonal().array_r.copy()
        if self._diagonal is not None:
            drifts = abs(np.log(diagonal / self._diagonal))
            has_drifted = (drifts > math.log(DRIFT)).any()
            if not _on_any_rank(matrix, has_drifted):
                return True
        self._diagonal = diagonal if self._factorise(matrix) else None
        return self._diagonal is not None

    def _factorise(self, matrix: PETSc.Mat) -> bool:
        """Whether PETSc finds factors. The order of elimination is kept."""
        package = "cholmod" if matrix.comm.size == 1 else "mumps"
        if not has_package(package) or matrix.getSize()[0] == 0:
            return False
        if self._kept is None:
            self._kept = matrix.copy(), PETSc.PC().create(matrix.comm)
        own, factors = self._kept
        matrix.copy(own, PETSc.Mat.Structure.SAME_NONZERO_PATTERN)
        own.setOption(PETSc.Mat.Option.SPD, True)
        factors.setOptionsPrefix("factor_")
        factors.setOperators(own)
        options: dict[str, Any] = {"pc_type": "cholesky", "pc_factor_mat_solver_type": package}
        if package == "mumps" and matrix.getSize()[0] <= QUICK_ORDER:
            options["mat_mumps_icntl_7"] = _MINIMUM_FILL
        with defaults("factor_", options):
            read_options(factors)
            try:
                factors.setUp()
            except PETSc.Error:
                return False
        self._apply = on_arrays(factors.apply, *own.createVecs())
        return not _on_any_rank(matrix, factors.getFailedReason())

    def __call__(self, residual: Floats) -> Floats:
        return self._apply(residual)


def _on_any_rank(matrix: PETSc.Mat, condition: object) -> bool:
    comm = matrix.comm.tompi4py()
    return comm.allreduce(int(bool(condition))) > 0


def _inverse(matrix: PETSc.Mat, prefix: str, options: dict[str, Any]) -> Inverse:
    if matrix.getSize()[0] == 0:
        return lambda residual: residual.copy()
    inverse = PETSc.PC().create(matrix.comm)
    inverse.setOptionsPrefix(prefix)
    inverse.setOperators(matrix)
    with defaults(prefix, options):
        read_options(inverse)
        inverse.setUp()
    return on_arrays(inverse.apply, *matrix.createVecs())
