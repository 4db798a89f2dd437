"""Choose a geometry's solids, name them, and join those that touch.

In 2D, read surface for solid and curve for face.
"""

import itertools
import re
from collections import Counter, deque
from collections.abc import Iterable

import gmsh
import numpy as np

from ....base.arrays import Floats
from ....base.errors import InputError
from ..messages import Group, groups_by_name
from .fragments import Entity, Pieces, entities_of, fragmented, regrouped

# What exporters call a solid that has no name.
NO_NAME = re.compile(r"|Shapes|SOLID|COMPOUND|COMPSOLID|NONE|=>.*|\d+|Open CASCADE.*")
FLAT = 1e-5  # of the extent; OpenCASCADE pads its boxes
SEAM = 1e-6  # of the extent; the edges of loose faces may miss each other by this much
PADDING = 1e-6  # more than that padding


def prepared() -> tuple[int, list[Group]]:
    """The dimension of the model, and its regions and facet groups once its solids are joined."""
    dimension = _dimension()
    groups = _physical_groups(dimension) or _named_solids(dimension)
    groups += _physical_groups(dimension - 1)
    return dimension, _joined(dimension, groups)


def faces_of(dimension: int, solid: int) -> list[int]:
    boundary = gmsh.model.getBoundary([(dimension, solid)], combined=False, oriented=False)
    return sorted({abs(tag) for _, tag in boundary})


def closure(dimension: int, tag: int) -> set[Entity]:
    """An entity with its faces, their edges, and so on."""
    entities = {(dimension, tag)}
    if dimension:
        for face in faces_of(dimension, tag):
            entities |= closure(dimension - 1, face)
    return entities


def extent(dimension: int, tag: int) -> float:
    low, high = _box(dimension, tag)
    return float(np.linalg.norm(high - low))


def centre(dimension: int, tag: int) -> list[float]:
    return _box(dimension, tag).mean(axis=0).tolist()


def polygon(corners: Iterable[Floats]) -> Entity:
    """Add a flat face with these corners."""
    occ = gmsh.model.occ
    points = [occ.addPoint(*corner) for corner in corners]
    lines = [occ.addLine(*ends) for ends in itertools.pairwise([*points, points[0]])]
    return 2, occ.addPlaneSurface([occ.addCurveLoop(lines)])


def show_only(dimension: int, solids: list[int]) -> None:
    """Hide the surfaces and volumes that need no mesh."""
    gmsh.model.setVisibility(gmsh.model.getEntities(2) + gmsh.model.getEntities(3), 0)
    shown = [(dimension, solid) for solid in solids]
    for solid in solids:
        shown += gmsh.model.mesh.getEmbedded(dimension, solid)
    gmsh.model.setVisibility(shown, 1, recursive=True)


def _box(dimension: int, tag: int) -> np.ndarray:
    return np.reshape(gmsh.model.getBoundingBox(dimension, tag), (2, 3))


def _place(point: list[float]) -> str:
    scale = np.ptp(_box(-1, -1))
    shown = [value if abs(value) > FLAT * scale else 0 for value in point]
    return "(" + ", ".join(f"{value:.6g}" for value in shown) + ")"


def _dimension() -> int:
    if gmsh.model.getEntities(3):
        return 3
    surfaces = gmsh.model.getEntities(2)
    if not surfaces:
        raise InputError(
            "it holds no solid and no surface. Is the file whole? "
            "In a .geo, add a Volume (3D) or a Plane Surface (2D)."
        )
    boxes = np.concatenate([_box(*surface) for surface in surfaces])
    sides = np.ptp(boxes, axis=0)
    if sides.min() <= FLAT * sides.max() + PADDING:
        return 2
    _fill_faces(surfaces)
    return 3


def _physical_groups(dimension: int) -> list[Group]:
    groups = []
    for _, number in gmsh.model.getPhysicalGroups(dimension):
        name = gmsh.model.getPhysicalName(dimension, number) or str(number)
        entities = gmsh.model.getEntitiesForPhysicalGroup(dimension, number)
        groups.append(Group(dimension, number, name, entities.tolist()))
    return groups


def _named_solids(dimension: int) -> list[Group]:
    """Gmsh gives a solid the path of names that leads to it through the assemblies."""
    names = {}
    for _, solid in gmsh.model.getEntities(dimension):
        labels = gmsh.model.getEntityName(dimension, solid).split("/")
        proper = [label for label in map(str.strip, labels) if not NO_NAME.fullmatch(label)]
        names[solid] = proper[-1] if proper else ""
    return groups_by_name(dimension, names)


def _joined(dimension: int, groups: list[Group]) -> list[Group]:
    """Give touching solids common faces, and imprint the faces of groups on them."""
    known = set(gmsh.model.occ.getEntities())
    entities = [entity for entity in entities_of(groups) if entity in known]
    solids = [entity for entity in entities if entity[0] == dimension]
    faces = [entity for entity in entities if entity[0] < dimension]
    has_loose_faces = any(not len(gmsh.model.getAdjacencies(*face)[0]) for face in faces)
    if not (_any_boxes_meet(solids) or (solids and has_loose_faces)):
        return groups

    faces_before = kernel_faces(solids)
    pieces = fragmented(entities, [])
    _refuse_overlaps(solids, pieces, groups)
    # A face that lies wholly within another cuts a hole in it, and then no entity is new.
    if set(gmsh.model.occ.getEntities()) == known and kernel_faces(solids) == faces_before:
        return groups  # they were joined already, and keep all their settings
    gmsh.model.occ.synchronize()
    return regrouped(groups, pieces)


def kernel_faces(solids: list[Entity]) -> list[set[int]]:
    """Each solid's faces as OpenCASCADE has them now, which the model learns only when it is synchronised."""
    occ = gmsh.model.occ
    faces = []
    for dimension, tag in solids:
        _, loops = occ.getSurfaceLoops(tag) if dimension == 3 else occ.getCurveLoops(tag)
        faces.append({abs(face) for loop in loops for face in loop})
    return faces


def _any_boxes_meet(solids: list[Entity]) -> bool:
    boxes = np.array([_box(*solid) for solid in solids])
    for count, (low, high) in enumerate(boxes):
        earlier = boxes[:count]
        meets = (earlier[:, 0] <= high) & (earlier[:, 1] >= low)
        if meets.all(axis=1).any():
            return True
    return False


def _refuse_overlaps(solids: list[Entity], pieces: Pieces, groups: list[Group]) -> None:
    owners: dict[Entity, Entity] = {}
    for solid in reversed(solids):
        for piece in pieces[solid]:
            other = owners.setdefault(piece, solid)
            if other == solid:
                continue
            place = _place(gmsh.model.occ.getCenterOfMass(*piece))
            measure = gmsh.model.occ.getMass(*piece)
            shared = "a volume" if piece[0] == 3 else "an area"
            raise InputError(
                f"{_described(other, groups)} and {_described(solid, groups)} overlap: they share "
                f"{shared} of {measure:.3g} around {place}. Move them apart, or cut one out of the other "
                "(in a .geo, with BooleanDifference)."
            )


def _described(solid: Entity, groups: list[Group]) -> str:
    dimension, tag = solid
    kind = "solid" if dimension == 3 else "surface"
    name = next(group.name for group in groups if group.dimension == dimension and tag in group.entities)
    return f"{kind} {tag}" if name == str(tag) else f'{kind} {tag} ("{name}")'


def _fill_faces(faces: list[Entity]) -> None:
    """Make solids of what loose faces enclose, by cutting a box around them into rooms.

    Each face changes air to material or back. So where two coincide, solids touch.
    """
    occ = gmsh.model.occ
    if not set(faces) <= set(occ.getEntities(2)):
        raise InputError("it has surfaces in space, but no solid. Add a Surface Loop and a Volume.")
    named_faces = _physical_groups(2)
    low, high = _box(-1, -1)
    sides = high - low
    if not named_faces:  # sewing mends the faces of IGES files, but numbers them anew
        occ.healShapes([], SEAM * sides.max(), False, False, False, sewFaces=True, makeSolids=False)
        faces = occ.getEntities(2)
    box = occ.addBox(*(low - sides), *(3 * sides))
    _, (rooms, *all_pieces) = occ.fragment([(3, box)], faces)
    gmsh.model.removePhysicalGroups()
    occ.synchronize()
    layers = Counter(tag for pieces in all_pieces for _, tag in pieces)
    for face in layers:
        if len(set(gmsh.model.getAdjacencies(2, face)[0])) != 2:
            raise InputError(
                f"its faces enclose no solid: the surface is open near {_place(_open_place(layers, face))}. "
                "Close it, or export solids instead of faces, best as STEP."
            )

    outside = max(rooms, key=lambda room: extent(*room))[1]
    is_material = {outside: False}
    waiting = deque([outside])
    while waiting:
        room = waiting.popleft()
        for face in faces_of(3, room):
            for other in gmsh.model.getAdjacencies(2, face)[0].tolist():
                if other not in is_material:
                    is_material[other] = is_material[room] ^ (layers[face] % 2 == 1)
                    waiting.append(other)
    occ.remove([room for room in rooms if not is_material[room[1]]], recursive=True)
    occ.synchronize()

    pieces = dict(zip(faces, all_pieces))
    for group in named_faces:
        tags = [tag for face in group.entities for _, tag in pieces[2, face]]
        gmsh.model.addPhysicalGroup(2, tags, group.number, group.name)
    solids = [tag for _, tag in gmsh.model.getEntities(3)]
    solids.sort(key=lambda solid: min(faces_of(3, solid)))
    for number, solid in enumerate(solids, 1):
        gmsh.model.addPhysicalGroup(3, [solid], number)


def _open_place(faces: Counter[int], loose_face: int) -> list[float]:
    """The middle of an edge that only one face has, or else that of the loose face."""
    edges: Counter[int] = Counter()
    for face in faces:
        boundary = gmsh.model.getBoundary([(2, face)], combined=False, oriented=False)
        edges.update(abs(edge) for _, edge in boundary)
    for edge, count in edges.items():
        if count == 1 and gmsh.model.occ.getMass(1, edge) > PADDING:
            start, end = gmsh.model.getParametrizationBounds(1, edge)
            return gmsh.model.getValue(1, edge, (start + end) / 2).tolist()
    return centre(2, loose_face)
