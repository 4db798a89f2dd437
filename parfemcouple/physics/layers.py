"""The layers that stand for the bodies.

The solver's layers carry the error of the finite elements, even of a body that hardly differs from
air. Magnets and conductors with no iron around have sharper ones: their equivalent sources, whose
field is right inside the bodies too. Beside iron these would spoil the cancellation by which it
shields, so they are not used there.
"""

from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from ..base.arrays import Floats, Ints
from ..coupled.solution import Solution
from ..elements.quadrature import exact_rule
from ..mesh.measure import Measure
from ..mesh.surface import Boundary, Surface
from ..parallel.exchange import gather
from ..spaces.probing import Layers, layer_field, own_share
from ..spaces.space import Space
from .quantities import dot, scaled, sums_by
from .uniformity import ROUNDING, uniform_values

NEARLY_AIR = 0.5  # the largest |1 / a - 1|, which is the share of Phi's error that remains
OFF_SURFACE = 1e-6  # of a facet's size: where a layer potential is taken beside it
ALL = slice(None)


class Materials(NamedTuple):
    """By label."""

    a: Floats  # (labels,)
    f: Floats  # (labels,)
    P: Floats  # (labels, d)


class EquivalentSources(NamedTuple):
    """A body with a constant scalar a, f and P has the field of f / a in its volume, and of
    q (1 / a - 1) + P . nu / a on its surface, where q is the whole normal flux.

    Green's formula turns the volume's part into w = -f |x - centre|^2 / (2 d a) inside the body,
    and the layers -dw/dnu and -w. The arrays are by label.
    """

    layers: Layers
    a: Floats  # (labels,)
    P: Floats  # (labels, d)
    curvatures: Floats  # (labels,) f / (d a)
    centres: Floats  # (labels, d)

    def inside(self, space: Space, x: Floats, labels: Ints) -> tuple[Floats, Floats]:
        """Their potential and its gradient at points x in cells of these labels. Collective."""
        domains = np.zeros_like(labels)
        u, gradient = layer_field(space, self.layers, x, domains)
        arms = x - self.centres[labels]
        slopes = scaled(self.curvatures[labels], arms)
        w = -dot(slopes, arms) / 2
        return u + w, gradient - slopes


_found: WeakKeyDictionary[Solution, EquivalentSources | None] = WeakKeyDictionary()


def layers_of(solution: Solution) -> Layers:
    """The sharpest layers that give the bodies' field in the air. Collective."""
    sources = equivalent_sources(solution)
    return sources.layers if sources else solution.layers()


def equivalent_sources(solution: Solution) -> EquivalentSources | None:
    """None unless every body is of one material that is nearly air, and has no cavity. Collective."""
    if solution not in _found:
        mesh = solution.mesh
        has_cavity = mesh.boundary.domains.any()
        materials = None if has_cavity else materials_like_air(solution)
        if materials and all(_same_in_each_body(each, mesh.bodies) for each in materials):
            _found[solution] = _sources_in(solution, *materials)
        else:
            _found[solution] = None
    return _found[solution]


def normal_flux(solution: Solution) -> Floats:
    """The whole normal flux as the air sees it, with coefficients like those of Phi. Collective."""
    boundary = solution.space.boundary
    comm = solution.mesh.comm
    own = own_share(comm, len(boundary.facets))
    measure = moment_measure(boundary, own)
    samples = solution.problem.phi0.on_facets(boundary, own, measure.rule)
    own_jump = boundary.projected(samples, own, measure)
    jump = gather(comm, own_jump, root_only=False)
    return _normal_derivative(solution) + jump.ravel()


def moment_measure(boundary: Surface, facets: Ints | slice) -> Measure:
    """It is exact for the moments of a constant vector's normal part."""
    degree = max(2, 3 * boundary.degree - 2)
    if boundary.revolution:
        degree += boundary.degree
    rule = exact_rule(boundary.dimension - 1, degree)
    return boundary.measure(facets, rule)


def _normal_derivative(solution: Solution) -> Floats:
    """d u_ext / d nu as a flux. Without a double layer, Phi is a mere density."""
    layers = solution.layers()
    if layers.double is not None:
        return solution.phi
    boundary = solution.space.boundary
    measure = moment_measure(boundary, ALL)
    distances = OFF_SURFACE * boundary.sizes[:, None]
    x = measure.x + scaled(distances, measure.normals)
    domains = boundary.domains.repeat(x.shape[1])
    targets = x.reshape(-1, boundary.dimension)
    _, gradients = layer_field(solution.space, layers, targets, domains)
    derivatives = dot(gradients.reshape(x.shape), measure.normals)
    return boundary.projected(derivatives, ALL, measure).ravel()


def _sources_in(solution: Solution, a: Floats, f: Floats, P: Floats) -> EquivalentSources:
    mesh = solution.mesh
    boundary = solution.space.boundary
    labels = boundary.labels
    curvatures = f / (mesh.dimension * a)
    centres = _surface_centroids(boundary)[mesh.bodies]
    measure = moment_measure(boundary, ALL)
    offsets = measure.x - centres[labels, None]
    slopes = scaled(curvatures[labels, None], offsets)  # -grad w
    polarisations = scaled(1 / a, P)[labels, None]
    normal_parts = dot(polarisations + slopes, measure.normals)
    single = boundary.projected(normal_parts, ALL, measure).ravel()
    contrast = 1 / a - 1
    if contrast.any():
        by_mode = contrast[labels].repeat(boundary.modes)
        single += by_mode * normal_flux(solution)
    double = None
    if f.any():
        nodes = boundary.points[boundary.facets]
        arms = nodes - centres[labels, None]
        double = np.empty(len(boundary.points))
        squares = dot(arms, arms)
        double[boundary.facets] = curvatures[labels, None] * squares / 2
    layers = solution.layers()._replace(single=single, double=double)
    return EquivalentSources(layers, a, P, curvatures, centres)


def _surface_centroids(boundary: Boundary) -> Floats:
    """(bodies, d)"""
    areas = np.bincount(boundary.bodies, boundary.measures)
    moments = scaled(boundary.measures, boundary.centroids)
    totals = sums_by(boundary.bodies, moments, len(areas))
    return scaled(1 / areas, totals)


def materials_like_air(solution: Solution) -> Materials | None:
    """None unless each label is uniform, and its a is a scalar near one. Collective.

    Around an axis even uniform data have sources throughout the volume.
    """
    mesh = solution.mesh
    if mesh.axisymmetric:
        return None
    if solution.problem.constraints or solution.problem.points or not solution.discrete.interior.linear:
        return None
    tensors, f, P = uniform_values(solution.discrete)
    a = tensors[:, 0, 0]
    scalars = np.multiply.outer(a, np.eye(mesh.dimension))
    anisotropy = abs(tensors - scalars).max()
    contrast = abs(1 / a - 1).max()
    like_air = anisotropy <= ROUNDING and contrast <= NEARLY_AIR + ROUNDING
    is_uniform = np.isfinite(f).all() and np.isfinite(P).all()
    return Materials(a, f, P) if like_air and is_uniform else None


def _same_in_each_body(by_label: Floats, bodies: Ints) -> bool:
    _, first_labels = np.unique(bodies, return_index=True)
    by_body = by_label[first_labels]
    spread = abs(by_label - by_body[bodies]).max()
    return bool(spread <= ROUNDING * abs(by_label).max())
