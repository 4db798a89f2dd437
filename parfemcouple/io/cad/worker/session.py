"""One geometry in Gmsh, and its meshes."""

import re

import gmsh
import numpy as np

from ....base.arrays import Floats, Ints
from ....base.units import METRES
from ..formats import IMPORT_UNITS
from ..messages import CELLS_PER_CIRCLE, LINE, Elements, MeshingFailed, Model, Piece, Sizes
from . import solids
from .cutting import cut
from .tips import sharp_tips, with_sectors_at_tips

GRADING = 0.7  # how fast cells grow with the distance from a place that needs small ones
FINEST = 2e-3  # of a solid's largest cells; the curvature at a cone's tip would ask for no end
FINEST_AT_TIP = 6e-4  # of a sharp cone's length; with larger cells there, more of them come out tangled
ACROSS_SMALLEST = 40  # a small curve or face may still have this many cells across it
FIRST_SAMPLES = 17  # of the sizes along a curve
MOST_SAMPLES = 1000
TABLE_PRECISION = 3e-3  # in cells, of the integral over them
UNSET = 1e22  # Gmsh's largest size, until a file sets it
SIMPLEX_TYPES = {1: 1, 2: 2}  # Gmsh's numbers for a segment and a triangle
QUIET = {"General.Terminal": 0, "General.Verbosity": 2, "General.AbortOnError": 2}
COARSE = {
    "Mesh.MeshSizeFromPoints": 0,
    "Mesh.MeshSizeExtendFromBoundary": 0,
    "Mesh.LcIntegrationPrecision": 1e-4,
}
# These hold whatever the file says.
FIXED = QUIET | {
    "General.NumThreads": 1,
    "Mesh.MaxNumThreads1D": 1,
    "Mesh.MaxNumThreads2D": 1,
    "Mesh.MaxNumThreads3D": 1,
    "Mesh.ElementOrder": 1,
    "Mesh.SecondOrderLinear": 0,
    "Mesh.SecondOrderIncomplete": 0,
    "Mesh.HighOrderOptimize": 0,
    "Mesh.NbPartitions": 0,
    "Mesh.MeshOnlyVisible": 1,
}


class Session:
    def __init__(self) -> None:
        gmsh.initialize(readConfigFiles=False, interruptible=False)
        _set_options(QUIET)

    def open(self, name: str, unit: str) -> None:
        """Run a script, or import a CAD file in its own `unit`."""
        if name.endswith(".geo"):
            _run_script(name)
        else:
            if name.endswith((".step", ".stp")):
                gmsh.option.setString("Geometry.OCCTargetUnit", IMPORT_UNITS[unit])
            elif unit != "mm":  # the only one that IGES can be imported in
                gmsh.option.setNumber("Geometry.OCCScaling", METRES["mm"] / METRES[unit])
            gmsh.model.occ.importShapes(name, highestDimOnly=False)
            gmsh.model.occ.synchronize()
        _set_options(FIXED)

    def prepare(self, roundness: float, axes: tuple[int, ...], divides_tips: bool) -> Model:
        """Choose, name and join the solids, and cut them at the planes of symmetry of these `axes`.

        Circles get `roundness` times their usual number of cells.
        """
        dimension, groups = solids.prepared()
        groups = cut(dimension, groups, axes)
        tips = []
        if divides_tips and not _has_local_sizes():  # which refer to the faces as they were drawn
            groups = with_sectors_at_tips(groups)
            tips = sharp_tips(groups)
        self.pointed_faces = [tip.face for tip in tips]
        faces = {}
        for group in groups:
            if group.dimension == dimension:
                for solid in group.entities:
                    faces[solid] = solids.faces_of(dimension, solid)
        solids.show_only(dimension, list(faces))

        largest = gmsh.option.getNumber("Mesh.MeshSizeMax")
        self.own_factor = gmsh.option.getNumber("Mesh.MeshSizeFactor")
        self.own_least = gmsh.option.getNumber("Mesh.MeshSizeMin")
        has_sizes = largest < UNSET or _has_local_sizes() or self.own_factor != 1
        has_sizes |= bool(_merged_meshes())
        if not has_sizes:
            _set_options(COARSE)
        is_curved = _is_curved(dimension)
        if is_curved and not gmsh.option.getNumber("Mesh.MeshSizeFromCurvature"):
            gmsh.option.setNumber(
                "Mesh.MeshSizeFromCurvature", round(roundness * CELLS_PER_CIRCLE[dimension])
            )
        limit = largest * self.own_factor if largest < UNSET else np.inf
        self.own_largest = largest
        self.model = Model(dimension, groups, faces, is_curved, has_sizes, limit, [tip.end() for tip in tips])
        return self.model

    def extents(self) -> dict[int, float]:
        """The diagonal of a box around each solid."""
        return {solid: solids.extent(self.model.dimension, solid) for solid in self.model.faces}

    def measure(self) -> float:
        """The solids' total volume, as far as OpenCASCADE knows them."""
        dimension = self.model.dimension
        known = set(gmsh.model.occ.getEntities(dimension))
        own = [solid for solid in self.model.faces if (dimension, solid) in known]
        return sum(gmsh.model.occ.getMass(dimension, solid) for solid in own)

    def start_mesh(self, sizes: Sizes) -> None:
        """Drop the last mesh, and mesh the curves."""
        _clear_mesh()
        largest = min(self.own_largest, sizes.largest / self.own_factor)
        _set_options(
            {
                "Mesh.MeshSizeFactor": self.own_factor * sizes.factor,
                "Mesh.MeshSizeMax": largest,
                "Mesh.MeshSizeMin": min(self.own_least, largest, sizes.at_centres.min(initial=UNSET)),
            }
        )
        gmsh.model.mesh.removeSizeCallback()
        limit = SizeLimit(self.model.dimension, sizes, self.own_factor, self.pointed_faces)
        by_table = self.model.dimension == 2 and bool(sizes.of_solids)
        if by_table:
            _remove_fields()
            limit.mesh_curves()
        if limit.least or len(sizes.centres):
            gmsh.model.mesh.setSizeCallback(limit)
        if sizes.of_solids:
            _grade_from_boundaries(min(largest, max(sizes.of_solids.values())))
        if not by_table:
            gmsh.model.mesh.generate(1)

    def finish_mesh(self, dimension: int, order: int) -> Elements:
        """Mesh up to this dimension."""
        if dimension > 1:
            gmsh.model.mesh.generate(dimension)
        if order > 1:
            gmsh.model.mesh.setOrder(order)
        top = self.model.dimension
        entities = [(top - 1, face) for _, face in gmsh.model.getEntities(top - 1)]
        if dimension == top:
            entities += [(top, solid) for solid in self.model.faces]
        return _elements(entities)

    def failing_places(self) -> list[list[float]]:
        """Where the last meshing failed, if Gmsh knows."""
        try:
            nodes = gmsh.model.mesh.getLastNodeError()
            places = [gmsh.model.mesh.getNode(node)[0].tolist() for node in nodes]
            entities = gmsh.model.mesh.getLastEntityError()
            return places or [solids.centre(*entity) for entity in entities]
        except Exception:  # Gmsh has dropped them
            return []

    def fill(self, points: Floats, facets: Ints) -> Elements:
        """Mesh a box around some facets (k, d), which become sides of the cells."""
        dimension = facets.shape[1]
        margin = np.ptp(points, axis=0).max() / 2
        lowest = points.min(axis=0) - margin
        sides = np.ptp(points, axis=0) + 2 * margin
        if dimension == 3:
            box = gmsh.model.occ.addBox(*lowest, *sides)
        else:
            box = gmsh.model.occ.addRectangle(*lowest[:2], points[0, 2], *sides[:2])
        gmsh.model.occ.synchronize()
        inner = gmsh.model.addDiscreteEntity(dimension - 1)
        gmsh.model.mesh.addNodes(dimension - 1, inner, np.arange(len(points)) + 1, points.ravel())
        gmsh.model.mesh.addElementsByType(inner, SIMPLEX_TYPES[dimension - 1], [], facets.ravel() + 1)
        gmsh.model.mesh.embed(dimension - 1, [inner], dimension, box)
        _set_options({"Mesh.MeshSizeFromPoints": 0, "Mesh.Renumber": 0})
        gmsh.model.mesh.generate(dimension)
        return _elements([(dimension, box)])


class SizeLimit:
    """Gmsh's callback for the size at a point of an entity. Gmsh applies the file's factor to it."""

    def __init__(self, dimension: int, sizes: Sizes, own_factor: float, pointed_faces: list[int]) -> None:
        self.of_entities: dict[tuple[int, int], float] = {}
        for solid, size in sizes.of_solids.items():
            for entity in solids.closure(dimension, solid):
                self.of_entities[entity] = min(size, self.of_entities.get(entity, UNSET))
        self.least = {entity: _least_size(entity, size) for entity, size in self.of_entities.items()}
        for face in pointed_faces:
            least = FINEST_AT_TIP * solids.extent(2, face)
            for entity in solids.closure(2, face):
                self.least[entity] = min(least, self.least.get(entity, UNSET))
        self.centres = np.ascontiguousarray(sizes.centres.T)
        self.at_centres = sizes.at_centres
        self.own_factor = own_factor

    def __call__(self, dimension: int, tag: int, x: float, y: float, z: float, size: float) -> float:
        entity = (dimension, tag)
        size = max(size, self.least.get(entity, 0))
        size = min(size, self.of_entities.get(entity, UNSET))
        if not len(self.at_centres):
            return size
        (limit,) = self._near_centres(np.array([[x, y, z]]))
        return min(size, float(limit))

    def mesh_curves(self) -> None:
        """With the limit in a table for each curve, as Gmsh would call back hundreds of times on each."""
        for (dimension, curve), largest in self.of_entities.items():
            if dimension == 1:
                parameters, sizes = self._along(curve, largest)
                gmsh.model.mesh.setSizeAtParametricPoints(1, curve, parameters, sizes)
        least = min(*self.least.values(), self.at_centres.min(initial=UNSET))
        least = max(least, gmsh.option.getNumber("Mesh.MeshSizeMin"))
        _set_options({"Mesh.MeshSizeMin": least, "Mesh.LcIntegrationPrecision": TABLE_PRECISION})
        gmsh.model.mesh.generate(1)

    def _along(self, curve: int, largest: float) -> tuple[Floats, Floats]:
        """Parameters of a curve that lie no further apart than the limit there, and that limit."""
        (first,), (last,) = gmsh.model.getParametrizationBounds(1, curve)
        parameters = np.linspace(first, last, FIRST_SAMPLES)
        while True:
            points = gmsh.model.getValue(1, curve, parameters).reshape(-1, 3)
            limits = self._near_centres(points).clip(max=largest)
            steps = np.linalg.norm(np.diff(points, axis=0), axis=1)
            is_long = steps > np.minimum(limits[:-1], limits[1:])
            if not is_long.any() or len(parameters) > MOST_SAMPLES:
                return parameters, limits
            middles = (parameters[:-1] + parameters[1:]) / 2
            parameters = np.union1d(parameters, middles[is_long])

    def _near_centres(self, points: Floats) -> Floats:
        """The limit (k,) that the places with small cells set at points (k, 3)."""
        offsets = points[:, :, None] - self.centres
        distances = np.sqrt(np.einsum("pxk,pxk->pk", offsets, offsets))
        beyond = np.maximum(distances - self.at_centres, 0)
        return (self.at_centres + GRADING * beyond).min(axis=1, initial=UNSET) / self.own_factor


def _least_size(entity: solids.Entity, largest: float) -> float:
    """The least that its curvature may ask for. A tiny hole keeps its shape, however large the solid is."""
    extent = solids.extent(*entity)
    usual = FINEST * largest
    if extent <= solids.PADDING:  # a point or a pole
        return usual
    return min(usual, max(extent / ACROSS_SMALLEST, FINEST * usual))


def _run_script(name: str) -> None:
    try:
        gmsh.merge(name)
    except Exception as error:  # Gmsh raises no more specific kind
        cause = f"Gmsh says: {str(error).rstrip('.')}."
        if not re.search(r"', line \d", cause):
            lines = gmsh.parser.getNumber(LINE)
            cause = f"at or after line {lines[0] if len(lines) else 1:.0f}, {cause}"
        raise MeshingFailed(cause) from None


def _set_options(options: dict) -> None:
    for name, value in options.items():
        gmsh.option.setNumber(name, value)


def _remove_fields() -> None:
    for old in gmsh.model.mesh.field.list():
        gmsh.model.mesh.field.remove(old)


def _grade_from_boundaries(largest: float) -> None:
    """Let cells grow away from small ones on curves and faces. Gmsh would keep them small all across."""
    _remove_fields()
    field = gmsh.model.mesh.field
    extend = field.add("Extend")
    for dimension, key in ((1, "CurvesList"), (2, "SurfacesList")):
        entities = gmsh.model.getEntities(dimension)
        tags = [tag for _, tag in entities if solids.extent(dimension, tag) > solids.PADDING]  # no poles
        field.setNumbers(extend, key, tags)
    field.setNumber(extend, "SizeMax", largest)
    field.setNumber(extend, "DistMax", largest / GRADING)
    field.setAsBackgroundMesh(extend)


def _merged_meshes() -> set[solids.Entity]:
    """The entities that a script has read as a mesh, such as an STL file. That is all their shape."""
    entities = gmsh.model.getEntities()
    return {entity for entity in entities if gmsh.model.getType(*entity).startswith("Discrete")}


def _clear_mesh() -> None:
    kept = _merged_meshes()
    if not kept:
        gmsh.model.mesh.clear()
    elif others := set(gmsh.model.getEntities()) - kept:
        gmsh.model.mesh.clear(sorted(others, reverse=True))


def _has_local_sizes() -> bool:
    at_points = np.array(gmsh.model.mesh.getSizes(gmsh.model.getEntities(0)))
    is_set = (at_points > 0) & (at_points < UNSET)
    return bool(is_set.any() or len(gmsh.model.mesh.field.list()))


def _is_curved(dimension: int) -> bool:
    kinds = {gmsh.model.getType(*curve) for curve in gmsh.model.getEntities(1)}
    if dimension == 3:
        kinds |= {gmsh.model.getType(*face) for face in gmsh.model.getEntities(2)}
    return not kinds <= {"Line", "Plane", "Discrete curve", "Discrete surface"}


def _elements(entities: list[tuple[int, int]]) -> Elements:
    numbers, coordinates, _ = gmsh.model.mesh.getNodes(returnParametricCoord=False)
    pieces = []
    for dimension, entity in entities:
        for type_number, tags, nodes in zip(*gmsh.model.mesh.getElements(dimension, entity)):
            rows = nodes.astype(np.int64).reshape(len(tags), -1)
            pieces.append(Piece(dimension, entity, int(type_number), rows))
    return Elements(numbers.astype(np.int64), coordinates.reshape(-1, 3), pieces)
