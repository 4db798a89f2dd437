"""The solution of a problem on one mesh."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..base.arrays import Floats, Ints
from ..base.display import Displayed
from ..base.errors import InputError
from ..data.points import NOWHERE
from ..elements.quadrature import Rule
from ..fem.error import SquaredError
from ..fem.interior import Interior
from ..parallel import exchange
from ..parallel.failure import agreed
from ..parallel.mesh import Mesh
from ..solvers.couplings import COUPLINGS
from ..solvers.escalation import Stage
from ..solvers.settings import Method
from ..spaces.probing import Layers, Values, common_points, evaluate, in_cells
from ..spaces.space import Space
from .discretisation import Discretisation
from .integrals import integral
from .problem import ProblemData

BATCH = 1 << 14  # quadrature points


class Batch(NamedTuple):
    """Some consecutive cells of a rank."""

    cells: slice
    interior: Interior  # of those alone
    gradients: Floats  # samples of grad U


class Gathered(NamedTuple):
    """A whole solution, in arrays that are the caller's own."""

    u: Floats  # at the nodes of `mesh.gather()`
    phi: Floats  # its mean on each facet
    facets: Ints  # (k, d) their node numbers, in outward order


@dataclass(frozen=True, eq=False, repr=False)
class Solution(Displayed):
    """The potential on one mesh, which is U inside the bodies and u_ext outside. Call it with points.

    For B, H or E, pass it to the problem's `probe`, since the potential here is the solver's scaled one.

    Attributes:
        sources: The net source on each fixed or floating part, from the weak residual.
        unknowns: Their number, in the bodies and on the boundary together.
        linear_iterations, newton_steps: The solvers' work.
    """

    discrete: Discretisation = field(repr=False)
    method: Method
    # `u` holds this rank's nodes, and `phi` and `g` the whole boundary. u_ext = offset +- (SL phi - DL g).
    u: Floats = field(repr=False)
    phi: Floats = field(repr=False)
    g: Floats = field(repr=False)
    offset: float = 0.0
    sources: dict[str, float] = field(default_factory=dict)
    unknowns: int = 0
    linear_iterations: int = 0
    newton_steps: int = 0
    # What rounding took from `u`. At a high contrast it holds much of the gradient.
    u_remainder: Floats | None = field(default=None, repr=False)
    stage: Stage = field(default=Stage.BLOCK, repr=False)  # of the preconditioner that the solve ended with
    folded: "Solution | None" = field(default=None, repr=False)  # with planes, that on the meshed part

    def _facts(self) -> dict[str, Any]:
        return {
            "coupling": self.method.coupling,
            "order": self.method.order,
            "cells": self.part.mesh.cells,
            "unknowns": self.unknowns,
            "linear_iterations": self.linear_iterations,
            "newton_steps": self.newton_steps or None,
            "sources": self.sources or None,
        }

    @property
    def part(self) -> "Solution":
        """What was solved for: itself, or with planes the solution without its mirror images."""
        return self.folded or self

    @property
    def problem(self) -> ProblemData:
        """The problem that was solved."""
        return self.discrete.problem

    @property
    def mesh(self) -> Mesh:
        """The problem's mesh."""
        return self.problem.mesh

    @property
    def space(self) -> Space:
        """What `u`, `phi` and `g` are the coefficients of."""
        return self.discrete.space

    def __call__(self, points: ArrayLike) -> Floats:
        """u at points (k, d): U inside the bodies and on their surface, u_ext outside. Collective."""
        return self.evaluate(points).u

    def gradient(self, points: ArrayLike) -> Floats:
        """grad u at some points. Collective.

        Args:
            points: An array (k, d), the same on all ranks.
        """
        return self.evaluate(points).gradient

    def evaluate(self, points: ArrayLike, side: str | None = None) -> Values:
        """`u` and `gradient` at once. Collective.

        Args:
            points: An array (k, d), the same on all ranks.
            side: "outside" gives u_ext at points on the boundary, and "inside", the default, U.
        """
        revolution = self.mesh.revolution
        asked = common_points(self.space, points)
        x = revolution.folded(asked)
        values = evaluate(self.space, self.u, self.layers(), x, side, self.problem.cuts)
        if self.u_remainder is not None:
            inside = values.labels >= 0
            values.gradient[inside] += in_cells(self.space, self.u_remainder, x[inside]).gradient
        if self.problem.points:
            bodies = np.where(values.labels >= 0, self.mesh.bodies[values.labels], NOWHERE)
            singular = self.problem.points.field(x, bodies, values.domains)
            values.u[:] += singular.u
            values.gradient[:] += singular.gradient
        of_potential, of_gradient = revolution.parities(asked)
        return values._replace(u=of_potential * values.u, gradient=of_gradient * values.gradient)

    def layers(self) -> Layers:
        """u_ext as offset + SL single - DL double."""
        coupling = COUPLINGS[self.method.coupling]
        return Layers(
            single=coupling.sign * self.phi,
            double=coupling.double_density(coupling.sign * self.g),
            offset=self.offset,
            accuracy=self.method.accuracy,
            operators=self.method.operators,
        )

    def gradient_samples(self) -> Floats:
        """grad U at the quadrature points (m, q or 1, d) of the owned and ghost cells. Collective."""
        return self._samples(self.discrete.interior, slice(None), self._with_ghosts())

    def by_owned_cell(self, fields_of: Callable[[Batch], dict[str, Floats]]) -> dict[str, Floats]:
        """Named values in the owned cells, from a function that sees few cells at a time. Collective."""
        summands = self._with_ghosts()
        interior = self.discrete.interior
        count = self.space.piece.owned_cells
        size = BATCH // len(interior.rule.weights)
        fields: dict[str, Floats] = {}
        for start in range(0, max(count, 1), size):
            cells = slice(start, min(start + size, count))
            part = interior.part(cells)
            batch = Batch(cells, part, self._samples(part, cells, summands))
            for name, values in fields_of(batch).items():
                if name not in fields:
                    fields[name] = np.empty((count, *values.shape[1:]))
                fields[name][cells] = values
        return fields

    def _with_ghosts(self) -> list[Floats]:
        """The summands of U at the owned and ghost nodes. Collective."""
        return [self.space.halo.extend(u) for u in (self.u, self.u_remainder) if u is not None]

    def _samples(self, interior: Interior, cells: slice, summands: list[Floats]) -> Floats:
        gradients = interior.gradients(summands[0])
        for values in summands[1:]:
            gradients += interior.gradients(values)
        if self.discrete.circulating is not None:
            gradients += self.discrete.circulating[cells]
        return gradients

    def cell_gradients(self) -> Floats:
        """The mean (m, d) of grad U in this rank's owned and ghost cells. Collective."""
        return self.discrete.interior.mean(self.gradient_samples())

    def nodal_values(self) -> Floats:
        """The potential at the owned nodes: `u` with its envelope, or with that of the point sources."""
        piece = self.space.piece
        if piece.revolution.is_azimuthal:
            at_nodes = Rule(piece.element.barycentric, np.zeros(piece.element.size))
            envelopes = np.empty(len(piece.points))
            envelopes[piece.cells] = piece.measure(slice(None), at_nodes).envelope
            return self.u * envelopes[: piece.owned_nodes]
        return self.u + self.discrete.singular_at_nodes()

    def singular_gradients(self, cells: slice) -> Floats | float:
        """The gradient of the point sources at the middles of some cells."""
        sources = self.problem.points.inner
        if not sources:
            return 0.0
        piece = self.space.piece
        middles = piece.corners(cells).mean(axis=1)
        return sources.field(middles, self.mesh.bodies[piece.labels[cells]]).gradient

    def mean_gradients(self) -> Floats:
        """The mean (cells, d) of grad U in each cell of `mesh.gather()`, on every rank. Collective."""
        own = self.cell_gradients()[: self.mesh.piece.owned_cells]
        return exchange.gather(self.mesh.comm, np.ascontiguousarray(own), root_only=False)

    def gather(self) -> Gathered:
        """The whole solution on every rank. Collective.

        It has `u` at the nodes of `mesh.gather()`, the mean of `phi` on each boundary facet, and
        those `facets` as node numbers.
        """
        at_vertices = self.space.at_vertices(self.nodal_values())
        u = exchange.gather(self.mesh.comm, at_vertices, root_only=False)
        phi = self.space.boundary.flux_means(self.phi)
        boundary = self.mesh.boundary
        return Gathered(u, phi, boundary.nodes[boundary.facets])

    def integrate(self, f: Any, region: str | int | None = None) -> Any:
        """The integral of `f` over the bodies, a number or an array. Collective.

        It is in the mesh's unit of length, and on straight cells it is exact for polynomials of twice the
        order. Where a coil links a core, u has no single value, so `f` may use only x and the gradient.

        Args:
            f: A number, a formula, or a function of x (k, d), of x and u (k,), or of x, u and the
                gradient (k, d). A function gives a number or an array for each point.
            region: The region to integrate over, by default all.
        """
        if self.problem.points.inner:
            raise InputError("integrals cannot be taken while a point source makes u singular in a body.")
        return integral(self.discrete, self.u, self.gradient_samples(), f, region)

    def error_h1(self) -> float:
        """The full H1 norm of u - U, for the problem's exact solution. Collective."""
        if self.folded:
            return math.sqrt(self.mesh.part.mirrors.device_copies) * self.folded.error_h1()
        exact = self.problem.exact
        if exact is None:
            raise InputError("the error needs an exact solution. Give the Problem one with exact=.")
        comm = self.mesh.comm
        values = self.space.halo.extend(self.u)
        error = SquaredError(self.discrete.interior, exact.inside, values)
        with agreed(comm):
            rough = error.rough()
        rough = exchange.total(comm, rough)
        with agreed(comm):
            graded = error.graded(rough, self.mesh.cells)
        return math.sqrt(exchange.total(comm, graded))
