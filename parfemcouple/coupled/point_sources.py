"""Where a user's point sources lie among the bodies."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..base.arrays import Floats
from ..base.checks import number, vector
from ..base.errors import InputError
from ..data.functions import position
from ..data.materials import Law
from ..data.points import NOWHERE, PointSource, PointSources
from ..data.regions import ByRegion
from ..parallel.failure import from_root
from ..parallel.mesh import Mesh
from ..spaces.probing import exterior_domains, in_cells
from ..spaces.space import space_of
from .images import SYMMETRIC, broken_symmetry, differ

CLEARANCE = 1e-7  # of the mesh's extent: a source that is nearer to a surface lies on it
CURVED_ORDER = 3  # the order of the cells that stand for a curved shape


class Given(NamedTuple):
    """Point sources as they were listed."""

    noun: str  # what messages call one
    places: Floats  # (k, d)
    strengths: Floats  # (k,)


def read_sources(entries: Any, noun: str, key: str, dimension: int, unit: float = 1.0) -> Given:
    """From a list of mappings, each with "at" and with its strength, in multiples of `unit`, at `key`."""
    entries = [] if entries is None else entries
    if not isinstance(entries, Sequence) or isinstance(entries, str):
        raise InputError(f'{noun}s must be a list, whose entries have "at" and "{key}".')
    places = np.zeros((len(entries), dimension))
    strengths = np.zeros(len(entries))
    for index, entry in enumerate(entries):
        title = f"{noun} {index + 1}"
        if not isinstance(entry, Mapping) or entry.keys() != {"at", key}:
            raise InputError(f'{title} needs "at" and "{key}", and takes nothing else.')
        places[index] = vector(f"the place of {title}", entry["at"], dimension)
        strengths[index] = number(f"the {key} of {title}", entry[key]) / unit
    return Given(noun, places, strengths)


def placed_sources(mesh: Mesh, given: Given, laws: ByRegion[Law], held: set[int]) -> PointSources:
    """Find the body or the exterior domain of each, and of its image in a half-space. Collective.

    Args:
        mesh: With its mirror images.
        given: The sources of the whole device.
        laws: The materials by label.
        held: The part's labels in which u is fixed or floats.
    """
    count = len(given.strengths)
    if not count:
        return PointSources()
    if mesh.axisymmetric:
        _require_on_axis(given)
    places, strengths = _with_images(mesh, given)
    is_curved = from_root(mesh.comm, lambda: mesh.require_whole().geometry is not None)
    space = space_of(mesh, CURVED_ORDER if is_curved else 1)
    identity = np.eye(mesh.dimension)
    around = places[:, None] + _reach(mesh) * np.vstack([identity, -identity])
    around = mesh.revolution.folded(around)
    nothing = np.zeros(space.piece.owned_nodes)
    found = in_cells(space, nothing, around.reshape(-1, mesh.dimension))
    domains = exterior_domains(space, around[:, 0])

    sources = []
    for index, labels in enumerate(found.labels.reshape(len(places), -1)):
        at = places[index]
        title = f"{given.noun} {index % count + 1} at {position(given.places[index % count])}"
        if (labels < 0).all():
            sources.append(
                PointSource(at, strengths[index], identity, NOWHERE, domains[index], mesh.axisymmetric)
            )
            continue
        if (labels < 0).any():
            raise InputError(f"{title} lies on the surface of a body. Move it to one side.")
        if held.intersection(labels % len(mesh.part.bodies)):
            raise InputError(f"{title} lies in or on a part whose potential is fixed or floats. Move it.")
        body = mesh.bodies[labels[0]]
        if not all(laws[label].linear for label in np.flatnonzero(mesh.bodies == body).tolist()):
            raise InputError(
                f"{title} lies in a body with a nonlinear material, where it has no closed form."
            )
        tensor = _host_tensor(title, [laws[label] for label in labels], at)
        if mesh.axisymmetric and tensor[0, 1]:
            raise InputError(f"{title} needs a material around it whose main axes are x and y.")
        sources.append(PointSource(at, strengths[index], tensor, body, NOWHERE, mesh.axisymmetric))
    return PointSources(sources)


def _require_on_axis(given: Given) -> None:
    for index in np.flatnonzero(given.places[:, 0]):
        raise InputError(
            f"{given.noun} {index + 1} at {position(given.places[index])} is not axisymmetric, as it lies "
            "off the axis. Put it at x = 0, give a ring a region with a density, or solve in 3D."
        )


def _reach(mesh: Mesh) -> float:
    return CLEARANCE * float(np.ptp(mesh.boundary.points, axis=0).max())


def _host_tensor(title: str, laws: list[Law], at: Floats) -> Floats:
    x = at[None]
    tensor, *others = (law.tangent(x, x)[0] for law in laws)
    if any(law.varies for law in laws) or differ(tensor, tensor.T):
        raise InputError(
            f"{title} needs a constant, symmetric material around it. Give it a region with one."
        )
    if any(differ(tensor, other) for other in others):
        raise InputError(f"{title} lies between two materials. Move it to one side.")
    return tensor


def _with_images(mesh: Mesh, given: Given) -> tuple[Floats, Floats]:
    """The places and strengths with those of a half-space's images. Refuses sources that fit no plane."""
    mirrors = mesh.part.mirrors
    places = given.places
    strengths = given.strengths
    images = mirrors.images(places)
    for bit, mirror in enumerate(mirrors):
        if mirror.is_symmetry:
            unmatched = _unmatched(given, images[1 << bit], mirror.sign, _reach(mesh))
            if len(unmatched):
                subject = f"{given.noun} {unmatched[0] + 1}, whose mirror image must be listed too,"
                raise broken_symmetry(subject, mirror)
            continue
        side = mirror.side_of(mesh.part.boundary.points)
        heights = side * mirror.heights(places)
        is_beyond = heights <= 0 if mirror.sign < 0 else heights < 0
        if is_beyond.any():
            raise InputError(
                f"{given.noun} {is_beyond.argmax() + 1} does not lie in the half-space, which is the mesh's "
                f"side of {mirror.name}. Move it there."
            )
        places = np.concatenate([places, images[1 << bit]])
        strengths = np.concatenate([strengths, mirror.sign * strengths])
    return places, strengths


def _unmatched(given: Given, images: Floats, sign: int, reach: float) -> Floats:
    """The sources at whose images the strength is not their own times `sign`."""
    from scipy.spatial import cKDTree  # slow to import, and few problems come here

    tree = cKDTree(given.places)
    here, there = (
        np.array([given.strengths[near].sum() for near in tree.query_ball_point(points, reach)])
        for points in (given.places, images)
    )
    return np.flatnonzero(abs(there - sign * here) > SYMMETRIC * abs(here))
