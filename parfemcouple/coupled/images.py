"""A problem's data on the mirror images of its mesh, and the check that they fit the planes."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial

import numpy as np

from ..base.arrays import Floats, Ints
from ..base.errors import InputError
from ..data.fields import BoundaryField, Field, Sample, Spread
from ..data.materials import Law
from ..data.mirroring import mirrored_fields, mirrored_laws
from ..data.regions import ByRegion
from ..mesh.mirrors import Mirror
from ..mesh.surface import Boundary
from ..mesh.unfolding import facet_label_count
from ..parallel.failure import agreed, from_root, on_root
from ..parallel.mesh import Mesh
from ..spaces.constraints import Constraint, Floating

SYMMETRIC = 1e-7  # data that differ from their image by less than this share are the same
SAMPLES = 200  # cells of each label, in which data are compared with their image

Values = Callable[[Floats], Floats]  # at points (k, d)


def laws_with_images(mesh: Mesh, laws: ByRegion[Law]) -> ByRegion[Law]:
    """The laws of an unfolded mesh, given those of its part. Collective."""
    if mesh.part is mesh:
        return laws
    count = len(mesh.part.bodies)
    own = [laws[label] for label in range(count)]
    extended = mirrored_laws(own, mesh.part.mirrors, mesh.dimension)
    given = []
    mirrored = []
    for label, law in enumerate(extended):
        responses = partial(_responses, laws[label])
        given.append(("the material", responses))
        mirrored.append(partial(_responses, law))
    _require_images(mesh, given, mirrored)
    return ByRegion(extended)


def fields_with_images(mesh: Mesh, fields: ByRegion[Field]) -> ByRegion[Field]:
    """The same for a source. A total that is spread over a cut region is shared by its copies."""
    if mesh.part is mesh:
        return fields
    shares = [_share_of(mesh, fields, field) for field in fields.values]
    given = [shares[index] for index in fields.index]
    own = given[: len(mesh.part.bodies)]
    extended = mirrored_fields(own, mesh.part.mirrors, mesh.dimension)
    named = [(field.name, partial(_values, field)) for field in given]
    mirrored = [partial(_values, field) for field in extended]
    _require_images(mesh, named, mirrored)
    return ByRegion(extended)


def require_symmetric_surface_data(
    mesh: Mesh, u0: BoundaryField, phi0: BoundaryField, constraints: list[Constraint]
) -> None:
    """Formulas for the jumps and for fixed values must fit the planes that cut their parts. Collective.

    The jumps that a physics derives are checked by it.
    """
    if mesh.part is mesh:
        return
    cut = list(cut_labels(mesh))
    with agreed(mesh.comm):
        for name, jump in {"u0": u0, "phi0": phi0}.items():
            if type(jump) is BoundaryField:
                _require_symmetric_jump(mesh, name, jump, cut)
        if type(u0) is BoundaryField:
            _require_no_jump_on_ground(mesh.part.boundary, u0)
        for constraint in constraints:
            _require_symmetric_constraint(mesh, constraint, constraints)


def copies_of(mesh: Mesh, constraint: Constraint) -> Ints:
    """The copies of the part in which a constraint of the unfolded mesh lies."""
    copies, _ = _copies_and_labels(mesh, constraint)
    return np.unique(copies) if len(copies) else np.zeros(1, int)


def original_of(mesh: Mesh, constraint: Constraint, constraints: list[Constraint]) -> Constraint | None:
    """The constraint itself if it lies in the part, and else the one whose image it is."""
    if 0 in copies_of(mesh, constraint):
        return constraint
    _, labels = _copies_and_labels(mesh, constraint)
    for other in constraints:
        copies, own = _copies_and_labels(mesh, other)
        is_same_kind = bool(other.region_labels) == bool(constraint.region_labels)
        in_part = set(own[copies == 0])
        if is_same_kind and in_part == set(labels):
            return other
    return None


def _copies_and_labels(mesh: Mesh, constraint: Constraint) -> tuple[Ints, Ints]:
    """The copy of each of a constraint's labels, and the label of the part that it is an image of."""
    if constraint.region_labels:
        return np.divmod(constraint.region_labels, len(mesh.part.bodies))
    count = max(facet_label_count(mesh.part.facet_groups), 1)
    return np.divmod(np.array(constraint.facet_labels, int), count)


def _require_symmetric_constraint(mesh: Mesh, constraint: Constraint, constraints: list[Constraint]) -> None:
    original = original_of(mesh, constraint, constraints)
    copies = copies_of(mesh, constraint)
    for copy in copies[copies > 0].tolist():
        if original is None or not _is_image(mesh, constraint, original, copy):
            mirror = _last_plane(mesh, copy)
            raise broken_symmetry(f'what is given on "{constraint.name}"', mirror)
    _require_held_images(mesh, constraint, constraints)


def _is_image(mesh: Mesh, constraint: Constraint, original: Constraint, copy: int) -> bool:
    """Whether what a constraint gives in a copy of the part is the signed image of the original's."""
    mirrors = mesh.part.mirrors
    sign = mirrors.signs[copy]
    here = original.value
    there = constraint.value
    if isinstance(here, Floating) and isinstance(there, Floating):
        expected = np.array(sign * here.source)
        return not differ(np.array(there.source), expected)
    if isinstance(here, Floating) or isinstance(there, Floating):
        return False
    x = _points_of(mesh.part, original)
    images = mirrors.images(x)[copy]
    given = _values(there, images)
    expected = sign * _values(here, x)
    return not differ(given, expected)


def _last_plane(mesh: Mesh, copy: int) -> Mirror:
    """The last of the planes in which a copy is reflected, which are the bits of its number."""
    return mesh.part.mirrors[copy.bit_length() - 1]


def _require_held_images(mesh: Mesh, constraint: Constraint, constraints: list[Constraint]) -> None:
    """An image of a constrained part that has a name of its own must be constrained too."""
    part = mesh.part
    if constraint.region_labels:
        groups = mesh.regions
        count = len(part.bodies)
        held = {label for each in constraints for label in each.region_labels}
    else:
        groups = mesh.facet_groups
        count = facet_label_count(part.facet_groups)
        held = {label for each in constraints for label in each.facet_labels}
    copies, labels = _copies_and_labels(mesh, constraint)
    own = set(labels[copies == 0].tolist())
    for members in groups.members.values():
        originals = {label % count for label in members}
        for image in set(members) - held:
            if originals == own:
                mirror = _last_plane(mesh, image // count)
                raise broken_symmetry(f'"{constraint.name}", whose image is not fixed or floating,', mirror)


def _points_of(part: Mesh, constraint: Constraint) -> Floats:
    """Some of the nodes of a constraint that this rank has."""
    piece = part.piece
    is_held_cell = np.isin(piece.labels, constraint.region_labels)
    in_cells = piece.cells[is_held_cell]
    is_held_facet = np.isin(part.tagged.labels, constraint.facet_labels)
    tagged = part.tagged.nodes[is_held_facet]
    _, on_facets = piece.own_nodes(tagged.ravel())
    nodes = np.union1d(in_cells, on_facets)
    stride = 1 + len(nodes) // SAMPLES
    return piece.points[nodes[::stride]]


def _require_symmetric_jump(
    mesh: Mesh, name: str, jump: BoundaryField, cut: list[tuple[int, int, Mirror]]
) -> None:
    boundary = mesh.part.boundary
    mirrors = boundary.mirrors
    for label, image, mirror in cut:
        facets = boundary.labels == label
        copy = image // len(mesh.part.bodies)
        normals = boundary.normals[facets]
        here = Sample(boundary.centroids[facets], normals)
        flip = mirrors.flips(mesh.dimension)[copy]
        images = mirrors.images(here.x)[copy]
        there = Sample(images, flip * normals)
        field = jump.fields[label]
        if facets.any() and differ(field(here), mirror.sign * field(there)):
            raise broken_symmetry(name, mirror)


def _require_no_jump_on_ground(boundary: Boundary, u0: BoundaryField) -> None:
    """Where the surface meets a plane on which u vanishes, it does so on both sides."""
    values = u0.at_nodes(boundary)
    for mirror in boundary.mirrors.odd:
        grounded = mirror.holds(boundary.points, boundary.facets)
        if differ(values, np.where(grounded, 0, values)):
            raise broken_symmetry("u0", mirror)


def broken_symmetry(subject: str, mirror: Mirror) -> InputError:
    if mirror.is_symmetry:
        return InputError(
            f"{subject} breaks the symmetry in {mirror.name}. Check whether the field is tangential or "
            "normal there, or else solve the whole device."
        )
    return InputError(
        f"{subject} does not fit {mirror.name} of the half-space. Check whether the field is tangential "
        "or normal there."
    )


def differ(values: Floats, images: Floats, tolerance: float = SYMMETRIC) -> bool:
    """Whether samples of some data differ from those of their mirror image."""
    size = max(_largest(values), _largest(images))
    difference = _largest(values - images)
    return bool(difference > tolerance * size)


def _largest(values: Floats) -> float:
    return float(abs(values).max(initial=0))


def cut_labels(mesh: Mesh) -> Iterator[tuple[int, int, Mirror]]:
    """Each label of the part that a plane of symmetry cuts, with its image's label and the plane."""
    part = mesh.part
    count = len(part.bodies)

    def find() -> list[int]:
        whole = mesh.require_whole()
        faces_image = whole.neighbours[: part.cells] >= part.cells
        cells, sides = np.nonzero(faces_image)
        images = whole.neighbours[cells, sides]
        return np.unique(whole.labels[images]).tolist()

    for image in from_root(mesh.comm, find):
        copy, label = divmod(image, count)
        mirror = _last_plane(mesh, copy)
        if mirror.is_symmetry:
            yield label, image, mirror


def _named_labels(mesh: Mesh) -> set[int]:
    return {label for labels in mesh.regions.members.values() for label in labels}


def _share_of(mesh: Mesh, fields: ByRegion[Field], field: Field) -> Field:
    """Of a total, that of one among the copies that make up its region. Other data stay as they are."""
    if not isinstance(field, Spread):
        return field
    count = len(mesh.part.bodies)
    known = _named_labels(mesh).union(range(count))
    labels = [label for label in known if fields[label] is field]
    originals = {label % count for label in labels}
    share = field.constant * len(originals) / max(len(labels), 1)
    return Spread(field.name, share)


def _require_images(mesh: Mesh, given: Sequence[tuple[str, Values]], mirrored: Sequence[Values]) -> None:
    """Where an image has a name, or goes on from a cut, its data must be the mirrored ones. Collective.

    Args:
        mesh: With its images.
        given: By label, the name and the values of the data as they were given.
        mirrored: By label, those that follow from the part's.
    """
    count = len(mesh.part.bodies)
    mirrors = mesh.part.mirrors
    named = _named_labels(mesh)
    of_cuts = {image for label, image, _ in cut_labels(mesh) if label not in named}
    images = sorted((named | of_cuts).difference(range(count)))
    regions = [set(labels) for labels in mesh.regions.members.values()]

    def compare() -> None:
        part = mesh.part.require_whole()
        for image in images:
            copy, label = divmod(image, count)
            cells = np.flatnonzero(part.labels == label)
            stride = 1 + len(cells) // SAMPLES
            chosen = cells[::stride]
            centroids = part.points[part.cells[chosen]].mean(axis=1)
            x = mirrors.images(centroids)[copy]
            shares_regions = all((label in each) == (image in each) for each in regions)
            name, values = given[label if shares_regions else image]
            if differ(values(x), mirrored[image](x)):
                raise broken_symmetry(name, _last_plane(mesh, copy))

    on_root(mesh.comm, compare)


def _values(field: Field, x: Floats) -> Floats:
    return field(Sample(x))


def _responses(law: Law, x: Floats) -> Floats:
    """The flux for a gradient that is oblique to all planes."""
    count, dimension = x.shape
    oblique = np.sqrt(np.arange(1, dimension + 1)) / 3
    gradients = np.tile(oblique, (count, 1))
    return law.flux(x, gradients)
