"""A problem's data on the mirror images of its mesh, and the check that they fit the planes."""

from collections.abc import Callable, Iterator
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
from ..spaces.constraints import Constraint

SYMMETRIC = 1e-7  # data that differ from their image by less than this share are the same
SAMPLES = 200  # cells of each label, in which data are compared with their image

Values = Callable[[Floats], Floats]  # at points (k, d)


def laws_with_images(mesh: Mesh, laws: ByRegion[Law]) -> ByRegion[Law]:
    """The laws of an unfolded mesh, given those of its part. Collective."""
    if mesh.part is mesh:
        return laws
    own = [laws[label] for label in range(len(mesh.part.bodies))]
    extended = mirrored_laws(own, mesh.part.mirrors, mesh.dimension)
    _require_own_images(mesh, [("the material", partial(_responses, law)) for law in extended])
    return ByRegion(extended)


def fields_with_images(mesh: Mesh, fields: ByRegion[Field]) -> ByRegion[Field]:
    """The same for a source. A total that is spread over a cut region is shared by its copies."""
    if mesh.part is mesh:
        return fields
    own = [fields[label] for label in range(len(mesh.part.bodies))]
    for total in {field for field in own if isinstance(field, Spread)}:
        share = Spread(total.name, total.constant / _sharing_copies(mesh, fields, total))
        own = [share if field is total else field for field in own]
    extended = mirrored_fields(own, mesh.part.mirrors, mesh.dimension)
    _require_own_images(mesh, [(field.name, partial(_values, field)) for field in extended])
    return ByRegion(extended)


def require_symmetric_surface_data(
    mesh: Mesh, u0: BoundaryField, phi0: BoundaryField, constraints: list[Constraint]
) -> None:
    """Formulas for the jumps and for fixed values must fit the planes that cut their parts. Collective.

    The jumps that a physics derives are checked by it.
    """
    if mesh.part is mesh:
        return
    mirrors = mesh.part.mirrors
    cut = list(cut_labels(mesh))
    with agreed(mesh.comm):
        for name, jump in {"u0": u0, "phi0": phi0}.items():
            if type(jump) is BoundaryField:
                _require_symmetric_jump(mesh, name, jump, cut)
        if type(u0) is BoundaryField:
            _require_no_jump_on_ground(mesh.part.boundary, u0)
        for constraint in constraints:
            copies = copies_of(mesh, constraint)
            for bit, mirror in enumerate(mirrors):
                if isinstance(constraint.value, Field) and 1 << bit in copies:
                    x = _points_of(mesh.part, constraint)
                    images = mirrors.images(x)[1 << bit]
                    if differ(_values(constraint.value, x), mirror.sign * _values(constraint.value, images)):
                        raise broken_symmetry(constraint.value.name, mirror)


def copies_of(mesh: Mesh, constraint: Constraint) -> Ints:
    """The copies of the part in which a constraint of the unfolded mesh lies."""
    if constraint.region_labels:
        copies = np.array(constraint.region_labels) // len(mesh.part.bodies)
    else:
        copies = np.array(constraint.facet_labels, int) // max(facet_label_count(mesh.part.facet_groups), 1)
    return np.union1d(copies, [0])


def _points_of(part: Mesh, constraint: Constraint) -> Floats:
    """Some of the nodes of a constraint that this rank has."""
    piece = part.piece
    in_cells = piece.cells[np.isin(piece.labels, constraint.region_labels)]
    tagged = part.tagged.nodes[np.isin(part.tagged.labels, constraint.facet_labels)]
    _, on_facets = piece.own_nodes(tagged.ravel())
    nodes = np.union1d(in_cells, on_facets)
    return piece.points[nodes[:: 1 + len(nodes) // SAMPLES]]


def _require_symmetric_jump(
    mesh: Mesh, name: str, jump: BoundaryField, cut: list[tuple[int, int, Mirror]]
) -> None:
    boundary = mesh.part.boundary
    mirrors = boundary.mirrors
    for label, image, mirror in cut:
        facets = boundary.labels == label
        copy = image // len(mesh.part.bodies)
        here = Sample(boundary.centroids[facets], boundary.normals[facets])
        flip = mirrors.flips(mesh.dimension)[copy]
        there = Sample(mirrors.images(here.x)[copy], flip * boundary.normals[facets])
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
    size = max(abs(values).max(initial=0), abs(images).max(initial=0))
    return bool(abs(values - images).max(initial=0) > tolerance * size)


def cut_labels(mesh: Mesh) -> Iterator[tuple[int, int, Mirror]]:
    """Each label of the part that a plane of symmetry cuts, with its image's label and the plane."""
    part = mesh.part
    count = len(part.bodies)

    def find() -> list[int]:
        whole = mesh.require_whole()
        cells, sides = np.nonzero(whole.neighbours[: part.cells] >= part.cells)
        return np.unique(whole.labels[whole.neighbours[cells, sides]]).tolist()

    for image in from_root(mesh.comm, find):
        copy, label = divmod(image, count)
        mirror = part.mirrors[copy.bit_length() - 1]
        if mirror.is_symmetry:
            yield label, image, mirror


def _sharing_copies(mesh: Mesh, fields: ByRegion[Field], total: Field) -> int:
    """How many copies make up the region that has this total."""
    count = len(mesh.part.bodies)
    cut = 0
    for label, image, _ in cut_labels(mesh):
        if fields[label] is total:
            cut |= image // count
    return len(mesh.part.mirrors.joined(cut))


def _require_own_images(mesh: Mesh, by_label: list[tuple[str, Values]]) -> None:
    """The data of a region that a plane cuts must be their own image. Collective."""
    cut = list(cut_labels(mesh))

    def compare() -> None:
        part = mesh.part.require_whole()
        for label, image, mirror in cut:
            cells = np.flatnonzero(part.labels == label)
            chosen = cells[:: 1 + len(cells) // SAMPLES]
            x = part.points[part.cells[chosen]].mean(axis=1)
            name, values = by_label[label]
            _, image_values = by_label[image]
            if differ(values(x), image_values(x)):
                raise broken_symmetry(name, mirror)

    on_root(mesh.comm, compare)


def _values(field: Field, x: Floats) -> Floats:
    return field(Sample(x))


def _responses(law: Law, x: Floats) -> Floats:
    """The flux for a gradient that is oblique to all planes."""
    oblique = np.sqrt(np.arange(1, x.shape[1] + 1)) / 3
    return law.flux(x, np.tile(oblique, (len(x), 1)))
