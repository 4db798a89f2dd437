"""The residual error estimators of the three couplings."""

import math
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from ..base.arrays import Floats, Ints
from ..base.checks import require_type
from ..base.display import Displayed
from ..base.jit import kernel
from ..coupled.solution import Solution
from ..fem.interior import Interior
from ..parallel import exchange
from ..parallel.failure import agreed
from ..parallel.mesh import Mesh
from ..spaces.exterior import Exterior, exterior_of
from .boundary_residuals import boundary_residuals
from .faceting import faceting_indicators
from .oscillation import fixed_oscillation, jump_oscillation
from .plane_residuals import plane_residuals

_VANISHING = 1e-280  # a squared gradient below this cannot be divided by


@dataclass(frozen=True, eq=False, repr=False)
class Estimate(Displayed):
    """An estimate of a solution's error in the energy norm, up to an unknown factor.

    Attributes:
        element, jump, flux, trace, oscillation, faceting: The estimator's parts, not squared.
        norm: The solution's energy norm, so that `relative` does not depend on units.
    """

    element: float
    jump: float
    flux: float
    trace: float
    oscillation: float
    norm: float
    mesh: Mesh = field(repr=False)
    # The squared indicators: of this rank's cells and their sides, and of all boundary facets.
    in_cells: Floats = field(repr=False)
    on_sides: Floats = field(repr=False)
    on_boundary: Floats = field(repr=False)
    faceting: float = 0.0  # of flat facets on a curved shape

    def _facts(self) -> dict[str, Any]:
        names = ("total", "relative", "element", "jump", "flux", "trace", "oscillation", "faceting")
        return {name: getattr(self, name) for name in names}

    @property
    def total(self) -> float:
        """The root of the sum of the squared parts."""
        return math.hypot(self.element, self.jump, self.flux, self.trace, self.oscillation, self.faceting)

    @property
    def relative(self) -> float:
        """The total over the norm; 1 if the solution vanishes and the estimator does not."""
        if not self.norm:
            return float(self.total > 0)
        return self.total / self.norm

    def gather(self, root_only: bool = False) -> Floats:
        """One indicator for each cell of the whole mesh, not squared. Collective.

        A facet's indicator is shared between its cells.

        Args:
            root_only: Whether the ranks other than 0 get an empty array.
        """
        return exchange.gather(self.mesh.comm, self.by_owned_cell(), root_only)

    def by_owned_cell(self) -> Floats:
        """This rank's part of what `gather` gives. Collective."""
        piece = self.mesh.piece
        squares = self.in_cells.astype(float)
        _share_sides(self.on_sides, piece.neighbours, squares)
        halves = self.on_sides.flat[piece.cut_sides] / 2
        exchange.add_at_owners(self.mesh.comm, squares, piece.across_cuts, halves)
        facets, cells = piece.own_cells(self.mesh.boundary.cells)
        np.add.at(squares, cells, self.on_boundary[facets])
        return np.sqrt(squares, out=squares)


@kernel
def _share_sides(on_sides: Floats, neighbours: Ints, squares: Floats) -> None:
    """Add half of each side's value to the `squares` of both its cells, if they are owned."""
    for cell in range(len(neighbours)):
        for side in range(neighbours.shape[1]):
            half = on_sides[cell, side] / 2
            squares[cell] += half
            if 0 <= neighbours[cell, side] < len(squares):
                squares[neighbours[cell, side]] += half


class _Volume(NamedTuple):
    """One rank's part of the terms inside the bodies."""

    flux: Floats  # samples of A(grad U) - P
    in_cells: Floats
    on_sides: Floats
    energy: float


def estimate(solution: Solution) -> Estimate:
    """The residual estimator of the solution's coupling. Collective.

    Args:
        solution: What `solve` gave, or a level's.
    """
    require_type("solution", solution, Solution)
    solution = solution.part
    discrete = solution.discrete
    method = solution.method
    mesh = solution.mesh
    order = discrete.space.order
    exterior = exterior_of(mesh, method.accuracy, method.operators, order)
    gradients = solution.gradient_samples()
    with agreed(mesh.comm):
        volume = _volume_terms(solution, gradients)
        of_fixed = fixed_oscillation(discrete)
        own_oscillation = jump_oscillation(discrete, exterior.rows)
    of_jump = exterior.whole(own_oscillation)
    flux_terms, trace_terms = boundary_residuals(solution, exterior, volume.flux)

    if discrete.problem.constraints:  # the residual there is the constraint's reaction, not an error
        constrained = discrete.constrained
        volume.in_cells[constrained.cells()] = 0
        volume.on_sides[constrained.sides()] = 0
        flux_terms[constrained.boundary_facets()] = 0

    energy = volume.energy + _exterior_energy(solution, exterior)
    own_sums = [volume.in_cells.sum(), volume.on_sides.sum(), of_fixed.sum(), energy]
    element, jump, fixed, energy = exchange.add_up(mesh.comm, np.array(own_sums))
    residuals = Estimate(
        element=math.sqrt(element),
        jump=math.sqrt(jump),
        flux=math.sqrt(flux_terms.sum()),
        trace=math.sqrt(trace_terms.sum()),
        oscillation=math.sqrt(of_jump.sum() + fixed),
        norm=math.sqrt(abs(energy)),
        mesh=mesh,
        in_cells=volume.in_cells + of_fixed,
        on_sides=volume.on_sides,
        on_boundary=flux_terms + trace_terms + of_jump,
    )
    faceting = faceting_indicators(solution, gradients, volume.flux)
    if faceting is None:
        return residuals
    return replace(
        residuals,
        faceting=math.sqrt(faceting.total),
        on_sides=residuals.on_sides + faceting.on_interfaces,
        on_boundary=residuals.on_boundary + faceting.on_boundary,
    )


def _volume_terms(solution: Solution, gradients: Floats) -> _Volume:
    """Weighted indicators measure the error of the field, which is the flux over a where a < 1."""
    discrete = solution.discrete
    interior = discrete.interior
    response = interior.flux(gradients)
    flux = response
    if discrete.polarisation is not None:
        flux = response - discrete.polarisation
    in_cells, on_sides = interior.residuals(flux, discrete.source)
    if solution.mesh.mirrors:
        in_cells += plane_residuals(solution, flux)
    if not discrete.problem.weighted:
        energy = interior.inner(interior.resolved(response), gradients)
        return _Volume(flux, in_cells, on_sides, energy)

    piece = interior.piece
    secants = _secant(interior, gradients, response)
    coefficients = np.minimum(secants, 1)
    own = coefficients[: piece.owned_cells]
    across = coefficients[piece.neighbours.clip(0)]
    in_cells /= own**2
    on_sides /= np.maximum(own[:, None], across) ** 2
    field = interior.resolved(flux) / coefficients[:, None, None]
    return _Volume(flux, in_cells, on_sides, interior.inner(field, field))


def _secant(interior: Interior, gradients: Floats, response: Floats) -> Floats:
    """The mean A(p) . p over the mean |p|^2 in each cell, or the tangent's least eigenvalue where p = 0."""
    resolved = interior.resolved(response)
    work = interior.mean(np.einsum("kqx,kqx->kq", resolved, gradients))
    squares = interior.mean(np.einsum("kqx,kqx->kq", gradients, gradients))
    tangent = interior.tangent()
    at_rest = interior.eigenvalues(tangent)[tangent.rows, 0]
    if at_rest.ndim > 1:
        at_rest = interior.mean(at_rest)
    return np.divide(work, squares, out=at_rest, where=squares > _VANISHING)


def _exterior_energy(solution: Solution, exterior: Exterior) -> float:
    """This rank's part of <V Phi, Phi>, and of <W g, g> if the indicators are weighted."""
    phi = solution.phi
    single, _ = exterior.apply(phi, None, False)
    energy = single @ phi[exterior.flux_rows]
    if solution.problem.weighted:
        no_flux = np.zeros_like(phi)
        _, hypersingular = exterior.apply(no_flux, solution.g, True)
        energy += hypersingular @ solution.g / exterior.comm.size
    return float(energy)
