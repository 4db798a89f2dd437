"""The first mesh of a geometry: coarse, on the true shape, and valid."""

import contextlib
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ...base.arrays import Floats, Ints
from ...base.errors import InputError
from ...base.memory import available_bytes
from ...mesh.checks.curved import TangledMesh
from ...mesh.checks.draft import Draft, position
from ...mesh.checks.validation import validated
from ...mesh.jacobians import tangled_cells
from ...mesh.triangulation import Triangulation
from ..meshes.elements import Block, MeshFile, draft_of
from ..meshes.gmsh_types import shape_of
from ..meshes.node_orders import GMSH
from .bundle import Bundle
from .formats import IMPORT_UNITS
from .messages import Elements, MeshingFailed, Model, Sizes
from .process import GmshProcess
from .sizing import Demands, demands

ORDER = 4
CELLS_ACROSS = {2: 8.0, 3: 3.4}  # a solid's diagonal, unless something asks for more
SIZING_PASSES = 4
LOCAL_ATTEMPTS = 8  # at mending tangled cells
GLOBAL_ATTEMPTS = 4  # after other failures
FINER = 0.7  # than the mesh that failed

# Reading a file and meshing its curves are quick and small, unless the file is hostile.
READING_PATIENCE = 8.0  # processor seconds
READING_ROOM = 1e9  # bytes
ROOM_PER_BYTE = 200  # of the file
CELLS_PER_CUBE = {2: 2.3, 3: 4.6}  # of one size
BYTES_PER_CELL = 1_000  # in Gmsh, at the least


class Mesher:
    """Meshes the bundle that was written to `folder`, in the unit of its file."""

    def __init__(self, bundle: Bundle, folder: Path) -> None:
        self.bundle = bundle
        self.folder = folder
        self.room = READING_ROOM + ROOM_PER_BYTE * sum(map(len, bundle.copies.values()))
        self.process = GmshProcess(folder)

    def load(self) -> Model:
        unit = IMPORT_UNITS[self.bundle.unit or "mm"]
        try:
            self.process.call("open", self.bundle.main, unit, patience=READING_PATIENCE, room=self.room)
            self.model: Model = self.process.call("prepare")
        except MeshingFailed as error:
            cause = self.bundle.in_users_terms(str(error))
            raise InputError(f"{cause} Correct the file, or export it again.") from None
        return self.model

    def first_sizes(self, largest: float) -> Sizes:
        model = self.model
        self._require_room(min(largest, model.largest_size))
        sizes = Sizes(largest, {}, np.empty((0, 3)), np.empty(0))
        if model.has_sizes:
            return sizes
        extents = self.process.call("extents")
        across = CELLS_ACROSS[model.dimension]
        sizes = sizes._replace(of_solids={solid: extent / across for solid, extent in extents.items()})
        with contextlib.suppress(MeshingFailed):  # it will fail again, and be dealt with then
            for _ in range(SIZING_PASSES):
                trial = self.elements(sizes, model.dimension - 1, order=2)
                wanted = demands(*_surface(trial, model))
                if not len(wanted.sizes):
                    break
                sizes = _with_demands(sizes, wanted)
        return sizes

    def elements(self, sizes: Sizes, dimension: int, order: int) -> Elements:
        if not self.process.is_alive:
            self.process.close()
            self.process = GmshProcess(self.folder)
            self.load()
        self.process.call("start_mesh", sizes, room=self.room)
        return self.process.call("finish_mesh", dimension, order)

    def failing_place(self) -> str:
        places = self.process.call("failing_places") if self.process.is_alive else []
        return f" near {position(np.round(places[0], 6))}" if places else ""

    def _require_room(self, size: float) -> None:
        dimension = self.model.dimension
        if size <= 0:
            raise InputError("its largest mesh size is not above 0. Correct Mesh.MeshSizeMax.")
        if size > 1e20:
            return
        with np.errstate(over="ignore", divide="ignore"):
            cubes = self.process.call("measure") / np.float64(size) ** dimension
        cells = CELLS_PER_CUBE[dimension] * cubes
        if cells * BYTES_PER_CELL > available_bytes():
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
    bundle: Bundle, values: dict[str, float], size: float, scale: float, curved: bool
) -> Triangulation:
    """Mesh a geometry, and try again finer where that fails.

    Args:
        bundle: The geometry's files.
        values: The constants of its scripts.
        size: That of the largest cell, in the mesh's unit.
        scale: The file's unit of length, in the mesh's.
        curved: Whether to keep the true shape.
    """
    with scratch_folder() as folder:
        bundle.write(folder, values)
        mesher = Mesher(bundle, folder)
        try:
            mesher.load()
            return _valid_mesh(mesher, mesher.first_sizes(size / scale), scale, curved)
        finally:
            mesher.process.close()


def _valid_mesh(mesher: Mesher, sizes: Sizes, scale: float, curved: bool) -> Triangulation:
    model = mesher.model
    order = ORDER if curved and model.is_curved else 1
    failures: list[str] = []
    for _ in range(LOCAL_ATTEMPTS + GLOBAL_ATTEMPTS):
        try:
            elements = mesher.elements(sizes, model.dimension, order)
            _require_all_solids(elements, model)
        except MeshingFailed as error:
            failure = f"meshing failed{mesher.failing_place()}. {error}"
        else:
            draft = draft_of(_mesh_file(elements, model, scale))
            try:
                return validated(draft)
            except TangledMesh as error:
                failure = str(error)
                sizes = _with_demands(sizes, _at_tangles(draft, scale))
                continue
            except InputError as error:
                if not model.is_curved:
                    raise
                failure = str(error)
        failures.append(failure)
        if len(failures) == GLOBAL_ATTEMPTS:
            break
        sizes = sizes._replace(factor=FINER * sizes.factor)
    first = failures[0] if len(failures) == GLOBAL_ATTEMPTS else failure
    raise InputError(
        f"{first} Finer meshes failed too. Look there for parts that cross or barely touch, and for "
        "slivers; or set a smaller mesh.size."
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


def _at_tangles(draft: Draft, scale: float) -> Demands:
    assert draft.curved_nodes is not None
    dimension = draft.cells.vertices.shape[1] - 1
    tangled = tangled_cells(draft.curved_nodes[..., :dimension])
    corners = draft.points[draft.cells.vertices[tangled]] / scale
    lengths = np.linalg.norm(corners[:, :, None] - corners[:, None], axis=3)
    mean_lengths = lengths.sum(axis=(1, 2)) / (dimension * (dimension + 1))
    return Demands(corners.mean(axis=1), FINER * mean_lengths)


def _surface(elements: Elements, model: Model) -> tuple[Floats, Ints]:
    """The points (n, d) and the facets of the solids' faces."""
    faces = {face for own in model.faces.values() for face in own}
    node_count = 3 * (model.dimension - 1)
    facets = [np.empty((0, node_count), int)]
    for piece in elements.pieces:
        if piece.entity in faces and piece.nodes.shape[1] == node_count:
            facets.append(piece.nodes)
    if len(facets) == 1:
        raise MeshingFailed("Gmsh made no facets.")
    points = np.zeros((elements.node_numbers.max() + 1, model.dimension))
    points[elements.node_numbers] = elements.points[:, : model.dimension]
    return points, np.concatenate(facets)


def _mesh_file(elements: Elements, model: Model, scale: float) -> MeshFile:
    names: dict[tuple[int, int], list[str]] = {}
    numbers = {}
    for group in model.groups:
        if group.number is not None:
            numbers[group.dimension, group.number] = group.name
        for entity in group.entities:
            names.setdefault((group.dimension, entity), []).append(group.name)
    blocks = []
    count = 0
    for piece in sorted(elements.pieces, key=lambda piece: -piece.dimension):
        rows = np.arange(len(piece.nodes))
        groups = dict.fromkeys(names.get((piece.dimension, piece.entity), []), rows)
        blocks.append(Block(shape_of(piece.type_number), piece.nodes, count + 1 + rows, groups, GMSH))
        count += len(rows)
    return MeshFile(scale * elements.points, elements.node_numbers, blocks, numbers)
