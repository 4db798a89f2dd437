"""What all forms of the layer operators have in common.

G(z) is -log(|z| / length) / (2 pi) in 2D and 1 / (4 pi |z|) in 3D. `phi` is a flux, with the
surface's `modes` coefficients on each facet, and `g` is given at the nodes. Each member of a team
passes both on its `Share` of the surface, which for a lone member is the whole.
"""

from typing import Any, NamedTuple, Protocol

from ..base.arrays import Floats, Ints
from .sharing import Share, Team

__all__ = ["LayerOperators", "Products", "Team", "Tested"]


class Products(NamedTuple):
    """What one pass of the operators over phi and g gives."""

    on_rows: Floats  # V phi - K g, for each mode of this member's facets
    on_nodes: Floats | None  # its summand of K^T phi + W g on its share's nodes, if that was asked for


class Tested(NamedTuple):
    """Means (rows, modes of degree p) over the reference facets, of each mode times a potential."""

    residual: Floats  # V phi - K g
    adjoint: Floats | None  # K' phi, if g was None


class LayerOperators(Protocol):
    """One member's rows of the Galerkin operators of the closed surface of one exterior domain.

    Implementations are built as `Class(surface, length, accuracy, team, store)`, where `accuracy`
    is "standard" or "high", and the optional `PairStore` may know the entries of close pairs. K holds
    no identity term, and V is symmetric to the operators' accuracy.
    """

    rows: Ints  # this member's facets, possibly none; the team's rows partition the surface
    share: Share  # the facets and nodes at which it reads densities
    is_dense: bool  # whether they are `DenseRows`
    integrator: Any  # of the share's surface, with the close pairs in `rows`; None for rings and mirrors

    def apply(self, phi: Floats, g: Floats | None, nodal: bool) -> Products:
        """V phi - K g on `rows`, and if `nodal` this member's summand of K^T phi + W g.

        The two come from one call since they share most of their work. `g = None` stands for zero.
        The result is linear in its input to double precision.
        """

    def gradient(self, phi: Floats, g: Floats | None, barycentric: Floats) -> Floats:
        """The principal value of grad(SL phi - DL g), as (rows, q, d), at q points inside each facet.

        It serves the estimator at degree 1.
        """

    def tested(self, phi: Floats, g: Floats | None) -> Tested:
        """What serves the estimator at higher degrees. The first modes agree with `apply`."""


class DenseRows(LayerOperators, Protocol):
    """Operators that store whole rows, and so can give their entries."""

    def entries(self) -> tuple[Floats, Floats, Floats]:
        """V and K on `rows`, and this member's summand of W."""

    def matrices(self) -> tuple[Floats, Floats]:
        """V (rows * modes, fluxes) and K (rows * modes, nodes) alone. Rings have no need of it."""

    def single_at(self, rows: Ints, facets: Ints, modes: int) -> Floats:
        """V between own coefficients and the first modes of facets, as (..., modes). It is for triangles."""
