"""The first mesh of a geometry: coarse, on the true shape, and valid."""

import contextlib
import logging
import math
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ...base.errors import InputError, without_notices
from ...base.memory import available_bytes
from ...elements.simplex import edge_lengths_of
from ...mesh.checks.boundary import Pinched
from ...mesh.checks.draft import position
from ...mesh.checks.validation import validated
from ...mesh.triangulation import Triangulation
from ..meshes.elements import draft_of
from ..meshes.node_orders import GMSH, lagrange_columns
from .bundle import Bundle
from .conversion import mesh_file_of, simplices_of, surface_of
from .formats import SCRIPT
from .messages import CELLS_PER_CIRCLE, Elements, MeshingFailed, Model, Sizes, Spoilt
from .process import Aborted, GmshProcess
from .sizing import Demands, curvature_demands, demands, grading_demands
from .untangling import untangled

ORDER = 4
CURVED_TYPES = {2: 23, 3: 30}  # Gmsh's numbers for triangles and tetrahedra of that order
_ALONG_EDGE = [0, 2, 3, 4, 1]  # Gmsh lists an edge's ends first
_ENDS_AND_MIDDLE = [0, 1, 3]
CELLS_ACROSS = {2: 8.0, 3: 3.4}  # a solid's diagonal, unless something asks for more
FOR_GOALS = {2: 2.0, 3: 1.0}  # cells may be this much larger where goals will refine them at a high order
SIZING_PASSES = 4
GRADING_PASSES = 2
MOST_ATTEMPTS = 8
MOST_FAILURES = 4
# By dimension, the attempts that straighten no cell. A finer mesh mends a small fillet, but no cone's tip.
TRUE_ATTEMPTS = {2: 2, 3: 0}
TINY = 3e-3  # of the body's extent. Straight cells of this size change its volume by less than 1e-7
FINER = 0.7  # than the mesh that failed
# Gmsh may keep a tangled sliver whatever the sizes around it. So later attempts also move all other nodes.
LOCAL_ATTEMPTS = 4
SHUFFLING = 0.95  # a factor on all sizes

# Reading a file and meshing its curves are quick and small, unless the file is hostile.
READING_PATIENCE = 8.0  # processor seconds
READING_ROOM = 1e9  # bytes
ROOM_PER_BYTE = 200  # of the file
CELLS_PER_CUBE = {2: 2.3, 3: 4.6}  # of one size
BYTES_PER_CELL = 1_000  # in Gmsh, at the least


class Mesher:
    """Meshes the bundle that was written to `folder`, in the unit of its file."""

    def __init__(
        self, bundle: Bundle, folder: Path, roundness: float, axes: tuple[int, ...], divides_tips: bool
    ) -> None:
        self.divides_tips = divides_tips
        self.axes = axes
        self.roundness = roundness
        self.bundle = bundle
        self.folder = folder
        self.room = READING_ROOM + ROOM_PER_BYTE * sum(map(len, bundle.copies.values()))
        self.process = GmshProcess(folder)
        self.failing_place = ""
        self._of_curves: Sizes | None = None  # while Gmsh holds a mesh of the curves alone

    def load(self) -> Model:
        unit = self.bundle.unit or "mm"
        try:
            self.process.call("open", self.bundle.main, unit, patience=READING_PATIENCE, room=self.room)
            self.model: Model = self.process.call("prepare", self.roundness, self.axes, self.divides_tips)
        except MeshingFailed as error:
            if isinstance(error, Spoilt) and self.divides_tips:
                raise
            cause = self.bundle.in_users_terms(str(error))
            is_script = self.bundle.main.endswith(SCRIPT)
            remedy = "Correct the file." if is_script else "Repair the parts, or export them again."
            raise InputError(f"{cause} {remedy}") from None
        return self.model

    def first_sizes(self, largest: float, has_goals: bool) -> Sizes:
        model = self.model
        if (size := min(largest, model.largest_size)) < math.inf:
            require_room(model.dimension, self.process.call("measure"), size)
        sizes = Sizes(largest, {}, np.empty((0, 3)), np.empty(0))
        if model.has_sizes:
            return sizes
        extents = self.process.call("extents")
        coarseness = FOR_GOALS[model.dimension] if has_goals else 1
        across = CELLS_ACROSS[model.dimension] / coarseness
        sizes = sizes._replace(of_solids={solid: extent / across for solid, extent in extents.items()})
        with contextlib.suppress(MeshingFailed):  # it will fail again, and be dealt with then
            for _ in range(SIZING_PASSES):
                wanted = self._demands(sizes, coarseness)
                if not len(wanted.sizes):
                    break
                sizes = _with_demands(sizes, wanted)
        return sizes

    def _demands(self, sizes: Sizes, coarseness: float) -> Demands:
        """Those of a trial mesh of the surface. In 2D, curves are tried at their final order."""
        model = self.model
        if model.dimension == 3 or not model.is_curved:
            trial = self.elements(sizes, model.dimension - 1, order=2)
            wanted = demands(*surface_of(trial, model, 3 * (model.dimension - 1)), coarseness)
            return self._without_tips(wanted)
        trial = self.elements(sizes, 1, ORDER)
        points, edges = surface_of(trial, model, ORDER + 1)
        of_gaps = demands(points, edges[:, _ENDS_AND_MIDDLE], coarseness)
        angle = 2 * math.pi / (self.roundness * CELLS_PER_CIRCLE[2])
        of_curves = curvature_demands(points, edges[:, _ALONG_EDGE], angle)
        return Demands(*map(np.concatenate, zip(of_gaps, of_curves)))

    def graded_elements(self, sizes: Sizes, order: int) -> Elements:
        """The solids' cells, which shrink towards small features, unless the file has set the sizes."""
        elements = self._cells(sizes, order)
        if self.model.has_sizes:
            return elements
        for _ in range(GRADING_PASSES):
            wanted = self._without_tips(grading_demands(*simplices_of(elements, self.model.dimension)))
            if not len(wanted.sizes):
                break
            sizes = _with_demands(sizes, wanted)
            elements = self._cells(sizes, order)
        return elements

    def _without_tips(self, wanted: Demands) -> Demands:
        """The end of a cone seems to be a thin wall and a small feature, however fine its mesh is."""
        is_kept = ~self.model.at_tips(wanted.centres)
        return Demands(wanted.centres[is_kept], wanted.sizes[is_kept])

    def _cells(self, sizes: Sizes, order: int) -> Elements:
        elements = self.elements(sizes, self.model.dimension, order)
        _require_all_solids(elements, self.model)
        return elements

    def elements(self, sizes: Sizes, dimension: int, order: int) -> Elements:
        if not self.process.is_alive:
            self.process.close()
            self.process = GmshProcess(self.folder)
            self.load()
            self._of_curves = None
            self.failing_place = ""
        try:
            if sizes is not self._of_curves:
                self.process.call("start_mesh", sizes, room=self.room)
            self._of_curves = sizes if dimension == 1 else None
            return self.process.call("finish_mesh", dimension, order)
        except MeshingFailed:
            self.failing_place = self._find_failing_place()
            self.process.close()  # after an error, Gmsh takes itself for busy and makes only empty meshes
            raise

    def _find_failing_place(self) -> str:
        places = self.process.call("failing_places") if self.process.is_alive else []
        return f" near {position(np.round(places[0], 6))}" if places else ""


def require_room(dimension: int, measure: float, size: float) -> None:
    """Refuse to fill a volume with more cells of some size than the memory holds."""
    if size <= 0:
        raise InputError("its largest mesh size is not above 0. Correct Mesh.MeshSizeMax.")
    with np.errstate(over="ignore", divide="ignore", invalid="ignore"):
        cells = CELLS_PER_CUBE[dimension] * measure / np.float64(size) ** dimension
        is_too_many = cells * BYTES_PER_CELL > available_bytes()
    if is_too_many:
        raise InputError(
            f"cells of size {size:g} would number about {cells:.1g}, too many for the memory. "
            "Allow larger ones: refinement makes them small where that pays."
        )


@contextlib.contextmanager
def scratch_folder() -> Iterator[Path]:
    try:
        with tempfile.TemporaryDirectory(prefix="parfemcouple-") as name:
            yield Path(name)
    except OSError as error:
        raise InputError(f"cannot run Gmsh in a temporary folder: {error}. Set TMPDIR to another.") from None


def meshed(
    bundle: Bundle,
    values: dict[str, float],
    size: float,
    scale: float,
    curved: bool,
    roundness: float,
    axes: tuple[int, ...],
    has_goals: bool,
) -> Triangulation:
    """Mesh a geometry, and try again finer where that fails.

    Args:
        bundle: The geometry's files.
        values: The constants of its scripts.
        size: That of the largest cell, in the mesh's unit.
        scale: The file's unit of length, in the mesh's.
        curved: Whether to keep the true shape.
        roundness: A factor on the number of cells to a circle.
        axes: Those at whose zero a symmetric geometry is cut.
        has_goals: Whether goals will refine the mesh, above order 1.
    """

    def attempt(folder: Path, divides_tips: bool) -> Triangulation:
        mesher = Mesher(bundle, folder, roundness, axes, divides_tips)
        try:
            mesher.load()
            return _valid_mesh(mesher, mesher.first_sizes(size / scale, has_goals), scale, curved)
        finally:
            mesher.process.close()

    with scratch_folder() as folder:
        bundle.write(folder, values)
        if not bundle.directs_meshing():
            with contextlib.suppress(Spoilt):
                return attempt(folder, divides_tips=True)
        return attempt(folder, divides_tips=False)


def _valid_mesh(mesher: Mesher, sizes: Sizes, scale: float, curved: bool) -> Triangulation:
    model = mesher.model
    order = ORDER if curved and model.is_curved else 1
    causes: list[str] = []
    failures = 0  # of other kinds than tangled cells
    while len(causes) < MOST_ATTEMPTS and failures < MOST_FAILURES:
        try:
            elements = mesher.graded_elements(sizes, order)
            may_straighten = len(causes) >= TRUE_ATTEMPTS[model.dimension]
            elements, tangles = _mended(elements, model, may_straighten)
            if not len(tangles.sizes):
                with without_notices(logging.INFO):  # of repairs to a mesh that is not the user's
                    return validated(draft_of(mesh_file_of(elements, model, scale)))
        except (Aborted, Pinched):
            raise
        except MeshingFailed as error:
            causes.append(f"meshing failed{mesher.failing_place}. {error}")
        except InputError as error:
            if not model.is_curved:
                raise
            causes.append(str(error))
        else:
            place = position(scale * tangles.centres[0].round(6))
            causes.append(f"the curved cells near {place} are turned inside out.")
            sizes = _with_demands(sizes, tangles)
            if len(causes) >= LOCAL_ATTEMPTS:
                sizes = sizes._replace(factor=SHUFFLING * sizes.factor)
            continue
        failures += 1
        sizes = sizes._replace(factor=FINER * sizes.factor)
    failure = Spoilt if model.tips else InputError  # a tip that is not very sharp may do without sectors
    raise failure(
        f"{causes[-1] if len(causes) == MOST_ATTEMPTS else causes[0]} Finer meshes failed too. Look there "
        "for parts that cross or barely touch, and for slivers; or set a smaller mesh.size."
        + (" STEP keeps solids better than IGES." if mesher.bundle.main.endswith((".iges", ".igs")) else "")
    )


def _require_all_solids(elements: Elements, model: Model) -> None:
    filled = {piece.entity for piece in elements.pieces if piece.dimension == model.dimension}
    for solid in model.faces.keys() - filled:
        raise MeshingFailed(f"Gmsh left solid {solid} empty, so its surface may be open.")


def _with_demands(sizes: Sizes, wanted: Demands) -> Sizes:
    centres = np.zeros((len(wanted.sizes), 3))
    centres[:, : wanted.centres.shape[1]] = wanted.centres
    return sizes._replace(
        centres=np.concatenate([sizes.centres, centres]),
        at_centres=np.concatenate([sizes.at_centres, wanted.sizes / sizes.factor]),
    )


def _mended(elements: Elements, model: Model, may_straighten: bool) -> tuple[Elements, Demands]:
    """The elements with as few tangled cells as may be, and the smaller cells that the rest ask for."""
    dimension = model.dimension
    pieces = [piece for piece in elements.pieces if piece.dimension == dimension]
    if {piece.type_number for piece in pieces} != {CURVED_TYPES[dimension]}:
        return elements, Demands(elements.points[:0], np.empty(0))
    rows = np.zeros(elements.node_numbers.max() + 1, int)
    rows[elements.node_numbers] = np.arange(len(elements.points))
    on_faces = np.zeros(len(elements.points), bool)
    for piece in elements.pieces:
        if piece.dimension < dimension:
            on_faces[rows[piece.nodes]] = True
    columns = lagrange_columns(GMSH, dimension, ORDER)
    by_solid = [rows[piece.nodes[:, columns]] for piece in pieces]
    cells = np.concatenate(by_solid)
    points = elements.points.copy()
    solid_extents = [np.ptp(points[own[:, 0]], axis=0).max() for own in by_solid]
    extents = np.repeat(solid_extents, [len(own) for own in by_solid])
    all_corners = points[cells[:, : dimension + 1]]
    is_tiny = np.ptp(all_corners, axis=1).max(axis=1) < TINY * extents
    may_be_straight = may_straighten & (is_tiny | model.at_tips(all_corners).all(axis=1))
    points[:, :dimension], tangled = untangled(points[:, :dimension], cells, on_faces, may_be_straight)

    corners = all_corners[tangled]
    mean_lengths = edge_lengths_of(corners).mean(axis=1)
    return elements._replace(points=points), Demands(corners.mean(axis=1), FINER * mean_lengths)
