"""Where the coils lie among the bodies: in which exterior domain, and through which rings."""

from collections.abc import Sequence
from typing import NamedTuple, NoReturn

import numpy as np

from ..base.arrays import Floats, Ints, Mask
from ..base.errors import InputError
from ..data.functions import position
from ..mesh.cuts import Cut, Cuts
from ..mesh.surface import Boundary
from ..parallel.mesh import Mesh
from ..spaces.probing import exterior_domains, in_cells
from ..spaces.space import space_of
from .coils import Circuit, Coil, Wire
from .surface_edges import SurfaceEdges
from .surface_potential import domains_of_nodes

CANCELLED = 1e-9  # a net current through a ring below this share of the largest is rounding


class Placed(NamedTuple):
    coil: Coil
    domain: int  # the exterior domain that it lies in
    strength: float  # grad us over its unit field


class Links(NamedTuple):
    """How often each coil passes through some closed paths on the surface, which stand for all.

    Refinement changes none of this.
    """

    counts: Floats  # (coils, paths)
    domains: Ints  # (paths,) the exterior domain that each path faces

    @staticmethod
    def none(coils: int) -> "Links":
        return Links(np.zeros((coils, 0)), np.zeros(0, int))

    def of(self, *indices: int) -> "Links":
        """Those of some of the coils."""
        return Links(self.counts[list(indices)], self.domains)

    def cuts(self, coils: Sequence[Placed]) -> Cuts | None:
        """One for each coil that links a ring. Opposite currents through each ring need none."""
        currents = self._currents(coils)
        if not _circulating(currents).any():
            return None
        linked = [placed for placed, through in zip(coils, currents) if through.any()]
        cuts = [Cut(placed.coil.crossings, placed.strength) for placed in linked]
        return Cuts(cuts)

    def felt_in(self, coils: Sequence[Placed]) -> list[list[int]]:
        """For each coil the exterior domains that need its field.

        Those are its own, and any in which the field must circulate around it, such as the air
        around a closed pot core with a hole through its post.
        """
        homes = np.array([placed.domain for placed in coils], int)
        is_foreign = homes[:, None] != self.domains
        foreign = self._currents(coils) * is_foreign
        linked_domains = self.domains[_circulating(foreign)]
        reached = np.isin(self.domains, linked_domains)
        felt_in = []
        for home, currents in zip(homes, foreign):
            is_through = reached & (currents != 0)
            others = self.domains[is_through]
            felt_in.append(np.union1d(others, home).tolist())
        return felt_in

    def _currents(self, coils: Sequence[Placed]) -> Floats:
        strengths = np.array([placed.strength for placed in coils])
        return strengths[:, None] * self.counts


def _circulating(currents: Floats) -> Mask:
    """The paths through which the coils' currents (coils, paths) do not cancel."""
    net = currents.sum(axis=0)
    largest = abs(currents).max(initial=0)
    return abs(net) > CANCELLED * largest


def place(mesh: Mesh, coils: Sequence[Coil], scale: float) -> tuple[list[Placed], Links]:
    """Find each coil's domain and links, with grad us = `scale` H. Collective."""
    placed = []
    for number, coil in enumerate(coils, 1):
        domain = _domain(mesh, coil, number)
        placed.append(Placed(coil, domain, scale * coil.ampere_turns))
    links = _links(mesh.boundary, coils) if coils else Links.none(0)
    return placed, links


def require_clear_wires(boundary: Boundary, coils: Sequence[Placed]) -> None:
    """A thin wire that clears the flat facets may still pass through the curved ones."""
    for number, placed in enumerate(coils, 1):
        if isinstance(placed.coil, Wire):
            point = placed.coil.overlap(boundary.subdivided)
            if point is not None:
                _refuse_overlap(placed.coil, number, point)


def title_of(coil: Circuit, number: int) -> str:
    """What messages call it."""
    return f"coil {number}" if coil.name is None else f'coil "{coil.name}"'


def _domain(mesh: Mesh, coil: Coil, number: int) -> int:
    """A coil that the surface does not reach into lies wholly in one domain, or wholly in a body."""
    point = coil.overlap(mesh.boundary)
    if point is not None:
        _refuse_overlap(coil, number, point)
    space = space_of(mesh)
    x = coil.samples()
    nothing = np.zeros(mesh.piece.owned_nodes)
    buried = in_cells(space, nothing, x).labels >= 0
    if buried.any():
        _refuse_overlap(coil, number, x[buried.argmax()])
    domains = exterior_domains(space, x[:1])
    return int(domains[0])


def _refuse_overlap(coil: Coil, number: int, point: Floats) -> NoReturn:
    touching = "A winding may touch a body."
    if isinstance(coil, Wire):
        touching = "A thin wire's field is infinite on it, so only a winding may touch a body."
    raise InputError(
        f"{title_of(coil, number)} passes through a body near {position(point)}. Coils must lie in the air, "
        f"which is not meshed: check the coil's place and size, which are in the mesh's unit. {touching}"
    )


def _links(boundary: Boundary, coils: Sequence[Coil]) -> Links:
    """Any path within a body can be moved onto its surface, so the surface shows all links."""
    edges = SurfaceEdges(boundary)
    starts, ends = boundary.points[edges.ends.T]
    crossings = [coil.crossings(starts, ends) for coil in coils]
    counts = np.array([edges.circulations(each) for each in crossings])
    first_nodes = edges.ends[:, 0]
    domains = domains_of_nodes(boundary)[first_nodes]
    is_linked = counts.any(axis=0)
    paths = np.vstack([domains, counts])[:, is_linked]
    distinct = np.unique(paths, axis=1)
    distinct_domains = distinct[0].astype(int)
    return Links(distinct[1:].astype(float), distinct_domains)
