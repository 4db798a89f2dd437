"""Forces and torques on the bodies, from the layers that represent the field in the air.

Maxwell's stress, integrated over any surface in the air around a body, equals the force on that
body's own layers in the field of all other sources. A body exerts nothing on itself, so the
singular field at its corners drops out, and no surface has to be fitted into a gap.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from ..base.arrays import Floats, Ints
from ..bem.select import layer_potential
from ..coupled.solution import Solution
from ..elements.quadrature import Rule
from ..mesh.measure import Measure
from ..mesh.surface import Boundary, Surface
from ..parallel.exchange import add_up
from ..parallel.runtime import Comm
from ..spaces.probing import own_share
from .background import Background
from .integration import Effort, effort_for, reference_means
from .layers import equivalent_sources, layers_of
from .quantities import dot, lengths, scaled, sums_by

Gradient = Callable[[Ints, Measure], Floats]  # (k, q, d), on the facets (k,) at a measure's points


class Sheet(NamedTuple):
    """The layers SL single - DL double on a surface."""

    surface: Surface
    single: Floats
    double: Floats | None

    def part(self, facets: Ints) -> "Sheet":
        surface, nodes = self.surface.part(facets)
        single = self.single[self.surface.coefficients(facets)]
        double = None if self.double is None else self.double[nodes]
        return Sheet(surface, single, double)

    def gradient(self, x: Floats, accuracy: str) -> Floats:
        """That of their potential at points (..., d) off the surface."""
        if not len(x):
            return x
        targets = x.reshape(-1, self.surface.dimension)
        densities = self.single, self.double
        _, gradients = layer_potential(self.surface, 1.0, accuracy, "auto", *densities, targets)
        return gradients.reshape(x.shape)

    def traction(self, facets: Ints, measure: Measure, p: Floats) -> Floats:
        """The force density (k, q, d) on some facets, in the gradient p of other sources.

        Across SL s - DL g the gradient jumps by -s nu - grad g, so the traction is
        nu (grad g . p) - grad g (nu . p) - s p.
        """
        single = self.surface.flux_values(self.single, facets, measure)
        traction = scaled(-single, p)
        if self.double is not None:
            nodes = self.surface.facets[facets]
            slope = measure.gradient(self.double[nodes])
            traction += scaled(dot(slope, p), measure.normals)
            traction -= scaled(dot(measure.normals, p), slope)
        return traction


class Tally:
    """Adds up the forces and torques on the parts of a sheet. Its methods are collective.

    Args:
        comm: The ranks that share the work.
        sheet: The layers that are pulled.
        parts: The part that each facet belongs to.
        centres: The points (parts, d) that the torques are taken about.
        effort: That of the integrals.
    """

    def __init__(self, comm: Comm, sheet: Sheet, parts: Ints, centres: Floats, effort: Effort) -> None:
        self._comm = comm
        self._sheet = sheet
        self._parts = parts
        self._centres = centres
        self._effort = effort
        self._dimension = sheet.surface.dimension
        extents = np.ptp(sheet.surface.points, axis=0)
        self._length = 2 * float(lengths(extents))
        columns = 6 if self._dimension == 3 else 3
        self._own_sums = np.zeros((len(centres), columns))

    def add(self, facets: Ints, field: Gradient, reacting: int | None = None, singular: bool = False) -> None:
        """Add the load on the layers of these facets in a field.

        The part `reacting` takes the opposite load. A `singular` field may be infinite on their edges.
        """
        share = own_share(self._comm, len(facets))
        own = facets[share]

        def density(rows: Ints, rule: Rule) -> Floats:
            return self._density(own[rows], rule, field)

        effort = self._effort._replace(graded=singular)
        integrals = reference_means(self._comm, len(own), self._dimension, density, effort)
        parts = self._parts[own]
        sums = sums_by(parts, integrals, len(self._centres))
        self._own_sums += sums
        if reacting is not None:
            arms = (self._centres - self._centres[reacting]) / self._length
            forces = sums[:, : self._dimension]
            sums[:, self._dimension :] += moments(arms, forces)
            self._own_sums[reacting] -= sums.sum(axis=0)

    def totals(self) -> tuple[Floats, Floats]:
        """The forces (parts, d), and the torques (parts, 3) or in 2D (parts,)."""
        sums = add_up(self._comm, self._own_sums.copy())
        forces = sums[:, : self._dimension]
        torques = self._length * sums[:, self._dimension :]
        return forces, torques if self._dimension == 3 else torques[:, 0]

    def _density(self, facets: Ints, rule: Rule, field: Gradient) -> Floats:
        """The traction, and its moment over a length that makes the two comparable, times the density J."""
        measure = self._sheet.surface.measure(facets, rule)
        gradient = field(facets, measure)
        traction = self._sheet.traction(facets, measure, gradient)
        parts = self._parts[facets]
        revolution = measure.revolution
        traction = revolution.resultant(traction)
        arms = revolution.resultant(measure.x) - self._centres[parts, None]
        turning = moments(arms / self._length, traction)
        load = np.concatenate([traction, turning], axis=2)
        return scaled(measure.swept(measure.densities), load)


def stress_integrals(solution: Solution, background: Background, centres: Floats) -> tuple[Floats, Floats]:
    """The integrals around each body of (p p^T - |p|^2 / 2) nu, with p the whole gradient, and of
    its moment about `centres`. They are (bodies, d), and (bodies, 3) or in 2D (bodies,). Collective.
    """
    boundary = solution.space.boundary
    layers = layers_of(solution)
    sheet = Sheet(boundary, layers.single, layers.double)
    effort = effort_for(boundary.degree, layers.accuracy)
    if not equivalent_sources(solution):
        effort = effort.relaxed()
    tally = Tally(solution.mesh.comm, sheet, boundary.bodies, centres, effort)

    def of_background(facets: Ints, measure: Measure) -> Floats:
        return background.on_facets(boundary, facets, measure.x)

    def field_of(sources: Sheet) -> Gradient:
        return lambda _, measure: sources.gradient(measure.x, layers.accuracy)

    if background.present:
        all_facets = np.arange(len(boundary.facets))
        tally.add(all_facets, of_background)
    for domain in np.unique(boundary.domains):
        in_domain = np.flatnonzero(boundary.domains == domain)
        for halves in _halves(in_domain, boundary.bodies):
            for facets, others, reacting in _turns(boundary, *halves):
                other_sheet = sheet.part(others)
                tally.add(facets, field_of(other_sheet), reacting)
    return tally.totals()


def moments(arms: Floats, forces: Floats) -> Floats:
    """The cross products, which in 2D have one component."""
    if arms.shape[-1] == 3:
        return np.cross(arms, forces)
    turned = arms[..., ::-1] * [-1, 1]
    return dot(turned, forces)[..., None]


def _turns(boundary: Boundary, first: Ints, second: Ints) -> list[tuple[Ints, Ints, int | None]]:
    """Which facets to integrate over, in the field of which, and the body that takes the reaction.

    Above order 1 the fields are dear, so a lone body takes the reaction. Of two that is the larger
    one, as its field is the smoother on the other's facets.
    """

    def area(facets: Ints) -> float:
        return boundary.measures[facets].sum()

    smaller, larger = sorted((first, second), key=area)
    if boundary.degree > 1:
        for facets, others in ((smaller, larger), (larger, smaller)):
            bodies = np.unique(boundary.bodies[others])
            if len(bodies) == 1:
                reacting = int(bodies[0])
                return [(facets, others, reacting)]
    return [(first, second, None), (second, first, None)]


def _halves(facets: Ints, bodies: Ints) -> Iterator[tuple[Ints, Ints]]:
    """Pairs of sets of facets, in which any two bodies meet once. n bodies cost log n fields."""
    present = np.unique(bodies[facets])
    if len(present) < 2:
        return
    median = present[len(present) // 2]
    is_lower = bodies[facets] < median
    lower = facets[is_lower]
    upper = facets[~is_lower]
    yield lower, upper
    yield from _halves(lower, bodies)
    yield from _halves(upper, bodies)
