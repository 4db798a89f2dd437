"""Layer operators whose kernel has mirror images."""

from typing import Any, cast

import numpy as np

from ..base.arrays import Floats, Ints
from ..mesh.mirrors import Mirrors
from ..mesh.surface import Surface
from .curl import Curl
from .fmm.mirrored import MirroredMultipoles
from .images import Images
from .interface import DenseRows, LayerOperators, Products, Tested
from .pair_store import PairStore
from .select import dense_operators, prefers_dense
from .sharing import Share, Team


class MirroredOperators:
    """The operators of all copies of a surface, tested on the real facets only.

    Densities are given on the real surface, and extended with their signs. See `LayerOperators`.
    """

    integrator: Any = None  # that of all copies does not number the facets as the share does

    def __init__(
        self,
        surface: Surface,
        mirrors: Mirrors,
        length: float,
        accuracy: str,
        kind: str,
        team: Team,
        store: PairStore,
    ) -> None:
        self._closed: LayerOperators
        if prefers_dense(surface, accuracy, kind, len(mirrors.copies)):
            images = Images(surface, mirrors)
            count = len(surface.facets)
            self._closed = dense_operators(images.surface, length, accuracy, kind, team, store, count)
            _, facets, _, rows, holders = self._closed.share
            self.share = Share.of(surface, facets[:count], rows, holders)
        else:
            self._closed = multipoles = MirroredMultipoles(surface, mirrors, length, accuracy, team, store)
            images = multipoles.images
            self.share = multipoles.share
        self._images = images
        self.rows = self._closed.rows
        self.is_dense = self._closed.is_dense
        self._coefficients = images.real.coefficients(self.share.own)
        own_masses = images.real.mass[self._coefficients]
        self._rim_masses = own_masses[:, images.grounded]

    def apply(self, phi: Floats, g: Floats | None, nodal: bool) -> Products:
        """V phi - K g on `rows`, and if `nodal` this member's summand of K^T phi + W g.

        A node in a plane on which u vanishes has no equation. It gets the value that makes its
        residual the flux there, which an electrode's charge includes.
        """
        extended = self._extended(phi, g)
        on_rows, on_all_nodes = self._closed.apply(*extended, nodal)
        if on_all_nodes is None:
            return Products(on_rows, None)
        on_nodes = on_all_nodes @ self._images.traces
        rim_fluxes = phi[self._coefficients] @ self._rim_masses
        on_nodes[self._images.grounded] = -rim_fluxes / 2
        return Products(on_rows, on_nodes)

    def gradient(self, phi: Floats, g: Floats | None, barycentric: Floats) -> Floats:
        """The principal value of grad(SL phi - DL g), as (rows, q, d), at q points inside each facet."""
        return self._closed.gradient(*self._extended(phi, g), barycentric)

    def tested(self, phi: Floats, g: Floats | None) -> Tested:
        """V phi - K g, and without a g also K' phi, against the modes of the surface's own degree."""
        return self._closed.tested(*self._extended(phi, g))

    def entries(self) -> tuple[Floats, Floats, Floats]:
        """V and K on `rows`, and this member's summand of W. The operators must be dense."""
        closed = cast(DenseRows, self._closed)
        images = self._images
        if images.real.revolution:  # its W does not come from V
            single, double, on_all_nodes = closed.entries()
            hypersingular = images.traces.T @ on_all_nodes @ images.traces
        else:
            single, double = closed.matrices()
            hypersingular = self._hypersingular(single)
        return single @ images.fluxes, double @ images.traces, hypersingular

    def _hypersingular(self, single: Floats) -> Floats:
        """From rows of V against all copies. On all their nodes, W would be up to 64 times as large."""
        images = self._images
        node_count = len(images.real.points)
        hypersingular = np.zeros((node_count, node_count))
        for curl in Curl(images.surface).matrices():
            of_traces = curl @ images.traces
            own_rows = of_traces[self._coefficients]
            hypersingular += own_rows.T @ (single @ of_traces)
        return hypersingular

    def single_at(self, rows: Ints, facets: Ints, modes: int) -> Floats:
        """V between own coefficients and the first modes of facets, as (..., modes). It must be dense."""
        closed = cast(DenseRows, self._closed)
        images = self._images
        mirrors = images.mirrors
        swap = images.swapped_modes[:modes, :modes]
        parts = []
        for copy, (sign, turned) in enumerate(zip(mirrors.signs, mirrors.turned)):
            in_copy = facets + copy * len(images.real.facets)
            entries = sign * closed.single_at(rows, in_copy, modes)
            parts.append(entries @ swap if turned else entries)
        return np.sum(parts, axis=0)

    def _extended(self, phi: Floats, g: Floats | None) -> tuple[Floats, Floats | None]:
        images = self._images
        trace = None if g is None else images.traces @ g
        return images.fluxes @ phi, trace
