"""A mesh that ends at planes, and the mesh of all its copies.

The facets in a plane stay listed, but face no exterior domain. In the unfolded mesh the cells, the
labels and the boundary facets follow each other copy by copy.
"""

from dataclasses import replace

import numpy as np

from ..base.arrays import Ints, Mask
from ..base.errors import InputError
from .bernstein import Polynomials
from .domains import exterior_domains
from .geometry import Geometry
from .mirrors import AXES, Mirror, Mirrors, split_name
from .surface import vertices_of_sides
from .triangulation import Facets, Groups, Triangulation


def with_mirrors(mesh: Triangulation, mirrors: Mirrors) -> Triangulation:
    """The mesh with its facets in the planes taken off its boundary. Refuses one that crosses a plane."""
    for name in mesh.regions.members:
        for axis in split_name(name)[1]:
            if not any(mirror.is_symmetry and mirror.axis == axis for mirror in mirrors):
                raise InputError(f"the mesh was cut at {AXES[axis]} = 0. Give the problem that symmetry too.")
    points = mesh.points.copy()
    for mirror in mirrors:
        in_plane = mirror.holds(points, mesh.cells)
        points[in_plane, mirror.axis] = mirror.position
        _require_one_side(mirror, points)
    mesh = replace(mesh, points=points, mirrors=mirrors)
    in_planes = _facet_cuts(mesh, _node_cuts(mesh))
    domains = np.where(in_planes, -1, mesh.facets.domains)
    labels = _without_cut_faces(mesh, in_planes)
    facets = mesh.facets._replace(labels=labels, domains=domains)
    mesh = replace(mesh, facets=facets)
    facets = facets._replace(domains=true_domains(mesh))
    mesh = replace(mesh, facets=facets)
    if mesh.layers is None:
        return mesh
    base = with_mirrors(mesh.layers.base, mirrors)
    layers = mesh.layers._replace(base=base)
    return replace(mesh, layers=layers)


def unfolded(part: Triangulation) -> Triangulation:
    """All copies as one mesh, which serves to evaluate results and is never refined.

    A region or facet group that a plane of symmetry cuts takes in its images. Other images have no name.
    """
    mirrors = part.mirrors
    node_cuts = _node_cuts(part)
    facet_cuts = _facet_cuts(part, node_cuts)
    nodes = mirrors.glued(node_cuts)
    node_count = nodes.max() + 1
    images = mirrors.images(part.points)
    points = np.empty((node_count, part.dimension))
    points[nodes[::-1]] = images[::-1]  # so that a node in a plane keeps its first copy's place

    label_count = len(part.bodies)
    owner_labels = part.labels[part.facets.cells]
    label_cuts = _combined(facet_cuts, owner_labels, label_count)
    body_count = part.bodies.max() + 1
    body_cuts = _combined(label_cuts, part.bodies, body_count)
    bodies = mirrors.glued(body_cuts)
    labels = part.labels + label_count * mirrors.copies[:, None]

    vertices = _facet_vertices(part)
    touched = np.bitwise_or.reduce(node_cuts[vertices], axis=1)
    group_count = facet_label_count(part.facet_groups)
    group_cuts = _combined(touched, part.facets.labels, group_count)
    return Triangulation(
        points=points,
        cells=_stacked(nodes[:, part.cells]),
        neighbours=_neighbours(part, facet_cuts),
        labels=_stacked(labels),
        kinds=np.tile(part.kinds, len(mirrors.copies)),
        facets=_facets(part, facet_cuts, touched),
        bodies=_stacked(bodies[:, part.bodies]),
        regions=_with_images(part.regions, label_cuts, mirrors),
        facet_groups=_with_images(part.facet_groups, group_cuts, mirrors),
        geometry=_geometry(part),
        frames=part.frames,
        unit=part.unit,
        revolution=part.revolution,
    )


def facet_label_count(groups: Groups) -> int:
    """What a facet's label grows by from one copy to the next."""
    highest = -1
    for members in groups.members.values():
        highest = max([highest, *members])
    return highest + 1


def _require_one_side(mirror: Mirror, points: np.ndarray) -> None:
    heights = mirror.heights(points)
    if heights.min() < 0 < heights.max():
        remedy = "Mesh only what lies on one side of it, or give a geometry made with OpenCASCADE"
        if not mirror.is_symmetry:
            remedy = "Move the parts or the plane, so that all lies on one side of it"
        raise InputError(
            f"the mesh crosses {mirror.name}: it reaches {-heights.min():.4g} to one side and "
            f"{heights.max():.4g} to the other. {remedy}."
        )


def _node_cuts(part: Triangulation) -> Ints:
    return part.mirrors.node_cuts(part.points, part.cells)


def _facet_vertices(part: Triangulation) -> Ints:
    listed = part.facets
    return vertices_of_sides(part.cells[listed.cells], listed.sides)


def _facet_cuts(part: Triangulation, node_cuts: Ints) -> Ints:
    """For each listed facet, the plane that it lies in, or 0."""
    vertices = _facet_vertices(part)
    return np.bitwise_and.reduce(node_cuts[vertices], axis=1)


def _combined(cuts: Ints, owners: Ints, count: int) -> Ints:
    """The union of the cuts of each owner. Owners that are out of range are left out."""
    known = (owners >= 0) & (owners < count)
    combined = np.zeros(count, int)
    np.bitwise_or.at(combined, owners[known], cuts[known])
    return combined


def _stacked(by_copy: Ints) -> Ints:
    return np.concatenate(by_copy).astype(np.int32)


def _without_cut_faces(mesh: Triangulation, facet_cuts: Ints) -> Ints:
    """The facets' labels. A group keeps facets in a plane of symmetry only if it has no others."""
    labels = mesh.facets.labels.copy()
    in_plane = facet_cuts > 0
    is_cut_face = in_plane & (facet_cuts < mesh.mirrors.device_copies)
    other_labels = np.unique(labels[~is_cut_face])
    elsewhere = set(other_labels.tolist())
    kept: list[int] = []
    for own in mesh.facet_groups.members.values():
        if elsewhere.isdisjoint(own):
            kept.extend(own)
    dropped = is_cut_face & ~np.isin(labels, kept)
    labels[dropped] = -1
    return labels


def true_domains(part: Triangulation) -> Ints:
    """A plane or the axis may close a cavity, which shows only on the unfolded surface."""
    whole = unfolded(replace(part, mirrors=part.closing_mirrors))
    outer = whole.facets.domains >= 0
    cells = whole.facets.cells[outer]
    bodies = whole.bodies[whole.labels[cells]]
    sides = whole.facets.sides[outer]
    found = exterior_domains(whole.points, whole.cells[cells], sides, bodies)
    domains = part.facets.domains.copy()
    own: Mask = domains >= 0
    in_first_copy = found[: own.sum()]
    _, domains[own] = np.unique(in_first_copy, return_inverse=True)
    return domains


def _neighbours(part: Triangulation, facet_cuts: Ints) -> Ints:
    copies = part.mirrors.copies[:, None]
    count = len(part.cells)
    shifted = part.neighbours + count * copies[..., None]
    neighbours = np.where(part.neighbours >= 0, shifted, -1)
    in_planes = facet_cuts > 0
    cells = part.facets.cells[in_planes]
    sides = part.facets.sides[in_planes]
    copies_across = copies ^ facet_cuts[in_planes]
    neighbours[:, cells, sides] = cells + count * copies_across
    return _stacked(neighbours)


def _facets(part: Triangulation, facet_cuts: Ints, touched: Ints) -> Facets:
    """Those in a plane are inner facets now, and are listed once if they are in a group."""
    mirrors = part.mirrors
    copies = mirrors.copies[:, None]
    listed = part.facets
    label_count = facet_label_count(part.facet_groups)
    grouped = (listed.labels >= 0) & (listed.labels < label_count)
    shifted = listed.labels + label_count * copies
    labels = np.where(grouped, shifted, -1)

    domain_count = listed.domains.max() + 1
    domain_cuts = _combined(touched, listed.domains, domain_count)
    domain_cuts[0] = mirrors.copies[-1]  # there is one outside
    glued = mirrors.glued(domain_cuts)
    outer = listed.domains >= 0
    domains = np.where(outer, glued[:, listed.domains], -1)

    is_first_copy = copies & facet_cuts == 0
    kept = (facet_cuts == 0) | (grouped & is_first_copy)
    cells = listed.cells + len(part.cells) * copies
    sides = np.broadcast_to(listed.sides, kept.shape)
    columns = []
    for column in (cells, sides, labels, domains):
        columns.append(column[kept].astype(np.int32))
    return Facets(*columns)


def _with_images(groups: Groups, label_cuts: Ints, mirrors: Mirrors) -> Groups:
    """Where a whole geometry was cut, the groups' names tell what their images belong to."""
    names = {name: split_name(name) for name in groups.members}
    told = mirrors.copy_along([axis for _, axes in names.values() for axis in axes])
    members: dict[str, tuple[int, ...]] = {}
    for name, (base, axes) in names.items():
        own = np.array(groups.members[name], int)
        cut = int(np.bitwise_or.reduce(label_cuts[own]))
        copies = mirrors.joined(cut & ~told) + mirrors.copy_along(axes)
        joined = own + len(label_cuts) * copies[:, None]
        members[base] = (*members.get(base, ()), *joined.ravel().tolist())
    return replace(groups, members=members)


def _geometry(part: Triangulation) -> Geometry | None:
    geometry = part.geometry
    if geometry is None:
        return None
    mirrors = part.mirrors
    copies = mirrors.copies[:, None]
    element = geometry.bulges.element
    flips = mirrors.flips(part.dimension)
    bulges = [flip * geometry.bulges.coefficients for flip in flips]
    vertices = mirrors.images(geometry.vertices)
    cells = geometry.cells + len(part.cells) * copies
    roots = geometry.roots + len(geometry.vertices) * copies
    return replace(
        geometry,
        vertices=np.concatenate(vertices),
        bulges=Polynomials(element, np.concatenate(bulges)),
        cells=_stacked(cells),
        roots=_stacked(roots),
        corners=np.tile(geometry.corners, (len(copies), 1, 1)),
    )
