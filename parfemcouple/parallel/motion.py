"""Move bodies of a distributed mesh."""

from collections.abc import Mapping, Sequence
from typing import Any

from ..base.checks import require_type
from ..mesh.collisions import refuse_collisions
from ..mesh.motion import frame_of, labels_of_bodies, moved
from ..mesh.triangulation import Triangulation
from .failure import on_root
from .mesh import Mesh


def move(
    mesh: Mesh,
    regions: str | int | Sequence[str | int],
    *,
    rotate: Mapping[str, Any] | None = None,
    translate: Any = None,
) -> Mesh:
    """A copy of the mesh in which some whole bodies are turned and then shifted. Collective.

    Their materials and sources go with them. Give those as for the mesh before the move: a formula or
    function takes a point's old position, and Br and tensors turn with the body. Bodies that collide
    are refused.

    Args:
        mesh: The mesh, which stays as it is.
        regions: The regions that move. Together they must make up whole bodies.
        rotate: {"degrees": ..., "center": ..., "axis": ...}, by the right-hand rule. The centre is
            the origin by default. Only 3D has an axis.
        translate: The shift, which comes after the rotation.
    """
    require_type("mesh", mesh, Mesh)

    def whole() -> Triangulation:
        before = mesh.require_whole()
        labels = labels_of_bodies(before, regions)
        frame = frame_of(mesh.dimension, rotate, translate)
        after = moved(before, labels, frame.rotation, frame.shift)
        refuse_collisions(after)
        return after

    return Mesh.distribute(on_root(mesh.comm, whole), mesh.comm)
