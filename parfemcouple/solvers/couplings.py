"""The three ways to couple the finite elements inside to the boundary elements outside.

With g = U - U0 on the boundary, and M the facet-by-node mass matrix, each of them reads

    a(U) + node_mass M^T Phi + adjoint (K^T Phi + W g) = F
    facet_mass M g + V Phi - K g                       = 0

where a coupling that is not `direct` has no K g and no W g.
"""

from dataclasses import dataclass

from ..base.arrays import Floats


@dataclass(frozen=True)
class Coupling:
    name: str
    node_mass: float
    adjoint: float
    facet_mass: float
    direct: bool  # Phi is the normal derivative of u_ext, not a mere density
    proven_above: float  # the theory needs a monotonicity constant above this

    @property
    def hypersingular(self) -> bool:
        """Whether W takes part, and so controls all of U's trace however small A is."""
        return self.direct and self.adjoint != 0

    @property
    def sign(self) -> float:
        """u_ext = sign (SL Phi - DL g)."""
        return -1.0 if self.direct else 1.0

    def double_density(self, g: Floats) -> Floats | None:
        """The density of the double layer, if there is one."""
        return g if self.direct else None

    def exterior_flux(self, phi: Floats, normal_derivative: Floats) -> Floats:
        """d u_ext / d nu as the first equation sees it, given that derivative's principal value."""
        if not self.adjoint:
            return phi
        return normal_derivative - self.sign * phi / 2

    def trace_residual(self, g_gradient: Floats, tangential_gradient: Floats) -> Floats:
        """grad (g - u_ext) along the boundary, given the principal value of grad u_ext there."""
        return (g_gradient / 2 if self.direct else g_gradient) - tangential_gradient


COUPLINGS = {
    coupling.name: coupling
    for coupling in (
        Coupling("symmetric", node_mass=-0.5, adjoint=1, facet_mass=0.5, direct=True, proven_above=0),
        Coupling("johnson-nedelec", node_mass=-1, adjoint=0, facet_mass=0.5, direct=True, proven_above=0.25),
        Coupling("bielak-maccamy", node_mass=0.5, adjoint=-1, facet_mass=-1, direct=False, proven_above=0.25),
    )
}
