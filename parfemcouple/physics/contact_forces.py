"""The force on regions that touch others: the limit of that across a thin gap.

A gap of no width has the normal flux and the tangential gradient of the facets where it opens.
These are layers on both of its sides, so each side has a closed sheet, as a body would. The force
is that on one sheet in the field of the other, which is taken just inside the first.
"""

from typing import NamedTuple

import numpy as np

from ..base.arrays import Floats, Ints, Mask
from ..coupled.dual import DualLoad
from ..coupled.solution import Solution
from ..elements.quadrature import Rule
from ..mesh.measure import Measure
from ..parallel.exchange import add_up, gather
from ..spaces.probing import beside, own_share
from .background import Background
from .force_dual import Motion
from .forces import Sheet, Tally
from .integration import effort_for
from .label_surfaces import AIR, BEHIND, IN_FRONT, LabelSurfaces, label_surfaces
from .layers import materials_like_air, moment_measure
from .quantities import dot, scaled
from .recovery import node_numbers

# Factors on the integrals' tolerance, by dimension. In 2D splitting costs little. In 3D it is dear, and
# the lower of the graded rules far overstates the error of the higher.
SLACK = {2: 0.01, 3: 100}  # for the solver's layers
SHARP_SLACK = {2: 0.01, 3: 10}  # for equivalent sources
LOOSEST = 1e-2
# Much of the error lies at the rim of the contact, where the stress may be barely integrable. A higher
# order gains little there, so the error is several times the difference that the dual solution weighs.
SLOW_RIM = 3.0
SHRUNK = 0.8  # the size of the copy of a facet at whose nodes a field is taken, clear of those edges


class Side(NamedTuple):
    """The layers that stand for some labels."""

    sheet: Sheet
    facets: Ints  # (k,) the sheet's, among the labels' surfaces
    outwards: Floats  # (k,) 1 where the facet's normal leaves these labels, else -1


class Parting:
    """Parts a solution between a group of labels and the others. It and its methods are collective."""

    def __init__(self, solution: Solution, background: Background) -> None:
        self._solution = solution
        self._comm = solution.mesh.comm
        self._background = background
        self._surfaces = label_surfaces(solution)
        self._accuracy = solution.method.accuracy
        self._effort = effort_for(solution.space.order, self._accuracy)
        self._densities = None  # of the equivalent sources, if the labels have such
        materials = materials_like_air(solution)
        if materials and not materials.f.any():
            self._densities = _equivalent_densities(self._surfaces, materials.a, materials.P)
        slack = SLACK if self._densities is None else SHARP_SLACK
        tolerance = slack[solution.mesh.dimension] * self._effort.tolerance
        self._effort = self._effort._replace(tolerance=min(tolerance, LOOSEST))

    def stress_integrals(self, group: Mask, centre: Floats) -> tuple[Floats, Floats]:
        """The force on the group and its moment about a point, as for a body."""
        own = self._sharpest_side(group)
        others = self._sharpest_side(~group)

        def field(rows: Ints, measure: Measure) -> Floats:
            return self._gradient(own, rows, measure, others, with_background=True)

        count = len(own.facets)
        one_part = np.zeros(count, int)
        tally = Tally(self._comm, own.sheet, one_part, centre[None], self._effort)
        at_rim = _at_rim(self._surfaces, own, others)
        tally.add(np.flatnonzero(at_rim), field, singular=True)
        tally.add(np.flatnonzero(~at_rim), field)
        forces, torques = tally.totals()
        return forces[0], torques[0]

    def add_work(self, load: DualLoad, group: Mask, motion: Motion) -> None:
        """Add the derivative of the stress's work as the group moves, like `force_dual.add_work`.

        Each side tests its normal flux with a potential. Towards the air that is a jump of the dual
        solution. Where the sides touch, it is the weak flux in the cells of one of them.
        """
        space = self._solution.space
        own = _closed_side(self._surfaces, group)
        others = _closed_side(self._surfaces, ~group)

        def forwards(x: Floats) -> Floats:
            return SLOW_RIM * motion(x)

        def backwards(x: Floats) -> Floats:
            return -forwards(x)

        own_nodes, on_own = self._add_moments(load, own, others, backwards, with_background=True)
        other_nodes, on_others = self._add_moments(load, others, own, forwards, with_background=False)
        shared, in_own, in_others = np.intersect1d(own_nodes, other_nodes, return_indices=True)
        differences = on_own[in_own] - on_others[in_others]

        conducts = self._solution.discrete.constrained.labels
        if (conducts & group).any():
            witness = ~group
            differences = -differences
            on_others[in_others] = on_own[in_own]
        else:
            witness = group
            on_own[in_own] = on_others[in_others]
        nodes = np.concatenate([own_nodes, other_nodes])
        potentials = np.concatenate([on_own, on_others])
        jump = _values_at(space.boundary.nodes, nodes, potentials)
        load.add_jump(jump)
        extension = _values_at(node_numbers(space.piece), shared, differences)
        slopes = self._solution.discrete.interior.gradients(extension)
        in_witness = witness[space.piece.labels, None, None]
        load.add_flux(-slopes * in_witness)

    def _add_moments(
        self, load: DualLoad, side: Side, sources: Side, motion: Motion, with_background: bool
    ) -> tuple[Ints, Floats]:
        """Add the moments of dw/dnu for w = e . p on one side. Returns its nodes, and w there."""
        surface = side.sheet.surface
        element = surface.element
        rows = own_share(self._comm, len(side.facets))
        inner_nodes = SHRUNK * element.barycentric + (1 - SHRUNK) / surface.dimension
        inner_rule = Rule(inner_nodes, np.zeros(element.size))
        inner = surface.measure(rows, inner_rule)
        at_inner_nodes = self._gradient(side, rows, inner, sources, with_background)
        at_nodes = np.linalg.solve(inner.basis, at_inner_nodes)

        measure = moment_measure(surface, rows)
        p = measure.values(at_nodes)
        e = motion(measure.x)
        normals = side.outwards[rows, None, None] * measure.normals
        e_normal = dot(e, normals)
        p_normal = dot(p, normals)
        field = scaled(e_normal, p) - scaled(p_normal, e)
        moments = measure.gradient_moments(field)
        by_facet = self._surfaces.nodes[side.facets]
        all_moments = gather(self._comm, moments, root_only=False)
        load.add_nodal(by_facet.ravel(), all_moments.ravel())

        nodes, numbered = np.unique(by_facet.ravel(), return_inverse=True)
        own_numbers = numbered.reshape(by_facet.shape)[rows].ravel()
        over_envelope = np.linalg.solve(inner.basis, at_inner_nodes / inner.envelope[..., None])
        w = dot(motion(measure.nodes), over_envelope)
        sums = np.bincount(own_numbers, w.ravel(), len(nodes)).astype(float)
        sharing_facets = np.bincount(numbered)
        return nodes, add_up(self._comm, sums) / sharing_facets

    def _sharpest_side(self, group: Mask) -> Side:
        if self._densities is None:
            return _closed_side(self._surfaces, group)
        return _charged_side(self._surfaces, self._densities, group)

    def _gradient(
        self, side: Side, rows: Ints, measure: Measure, sources: Side, with_background: bool
    ) -> Floats:
        """That of the sources, just inside some facets of a side."""
        inwards = -side.outwards[rows, None, None] * measure.normals
        sizes = side.sheet.surface.sizes[rows, None]
        x = beside(measure.x, inwards, sizes)
        gradient = sources.sheet.gradient(x, self._accuracy)
        if with_background:  # the gap may join cavities to the outside
            gradient += self._background.slope + self._background.of_all_coils(x)
        return gradient


def _values_at(wanted: Ints, nodes: Ints, values: Floats) -> Floats:
    """The values of the wanted nodes, or zero for those that are not among `nodes`."""
    highest = max(wanted.max(initial=0), nodes.max())
    table = np.zeros(highest + 1)
    table[nodes] = values
    return table[wanted]


def _at_rim(surfaces: LabelSurfaces, own: Side, others: Side) -> Mask:
    """Which of a side's facets touch a facet of the others that is not their own too."""
    beyond = np.setdiff1d(others.facets, own.facets)
    own_nodes = surfaces.nodes[own.facets]
    is_shared = np.isin(own_nodes, surfaces.nodes[beyond])
    return is_shared.any(axis=1)


def _within(surfaces: LabelSurfaces, group: Mask) -> Mask:
    """Whether (k, 2) the cell behind each facet and that in front of it are in the group."""
    return group[surfaces.labels] & (surfaces.labels != AIR)


def _closed_side(surfaces: LabelSurfaces, group: Mask) -> Side:
    """The layers of Green's formula around a group."""
    within = _within(surfaces, group).astype(float)
    outwards = within[:, BEHIND] - within[:, IN_FRONT]
    single = scaled(-outwards, surfaces.flux)
    double = scaled(-outwards, surfaces.u)
    facets = np.flatnonzero(outwards)
    sheet = Sheet(surfaces.surface, single.ravel(), double.ravel())
    return Side(sheet.part(facets), facets, outwards[facets])


def _charged_side(surfaces: LabelSurfaces, densities: Floats, group: Mask) -> Side:
    """The equivalent sources of a group."""
    within = _within(surfaces, group)
    single = np.einsum("ks,ksm->km", within, densities)
    facets = np.flatnonzero(within.any(axis=1))
    outwards = np.where(within[facets, BEHIND], 1.0, -1.0)
    sheet = Sheet(surfaces.surface, single.ravel(), None)
    return Side(sheet.part(facets), facets, outwards)


def _equivalent_densities(surfaces: LabelSurfaces, a: Floats, P: Floats) -> Floats:
    """q (1 / a - 1) + P . nu / a, as a flux (k, 2, modes) for the label on each side of each facet."""
    surface = surfaces.surface
    everywhere = slice(None)
    measure = moment_measure(surface, everywhere)
    densities = []
    for outwards, labels in zip((1, -1), surfaces.labels.T):
        normal_parts = dot(P[labels, None], measure.normals)
        polarisations = surface.projected(normal_parts, everywhere, measure)
        material = a[labels, None]
        density = (surfaces.flux + polarisations) / material - surfaces.flux
        densities.append(outwards * density)
    return np.stack(densities, axis=1)
