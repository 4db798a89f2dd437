"""A system together with one set of data."""

from typing import NamedTuple

import numpy as np

from ..base.arrays import Floats
from ..base.errors import InputError
from ..parallel.failure import agreed
from .system import System

_LARGEST = 1e150  # of the data, whose squares must not overflow


class Data(NamedTuple):
    load: Floats  # F at the owned nodes
    jump: Floats  # U0 at all boundary nodes
    fixed: Floats  # the fixed values at the owned nodes, and zeros
    shared: Floats  # the net source of each shared unknown


class Equations:
    """All methods are collective."""

    def __init__(self, system: System, data: Data) -> None:
        self.system, self.data = system, data

    def nodal(self, x: Floats) -> Floats:
        """U at the owned nodes."""
        return self.system.unknowns.expand(self.system.split(x)[0]) + self.data.fixed

    def gradients(self, nodal: Floats) -> Floats:
        return self.system.interior.gradients(self.system.halo.extend(nodal))

    def by_node(self, x: Floats) -> tuple[Floats, Floats]:
        """The residuals of the first equation at each owned node, and of the second."""
        system, nodal = self.system, self.nodal(x)
        if system.interior.linear:
            first = system.stiffness(nodal)
        else:
            gradients = self.gradients(nodal)
            with agreed(system.comm):
                first = system.interior.weak_flux(system.interior.flux(gradients))
        trace, phi = system.blocks.share(nodal, system.split(x)[1])
        on_boundary, second = system.blocks.apply(trace - self.data.jump, phi)
        first[system.blocks.in_piece] += on_boundary
        return first - self.data.load, second

    def residual(self, x: Floats) -> Floats:
        first, second = self.by_node(x)
        unknowns = self.system.unknowns
        return self.system.equations(
            unknowns.restrict(first) - unknowns.place_shared(self.data.shared), second
        )

    def residual_at_zero(self) -> tuple[Floats, float]:
        """With its norm, which the solvers' tolerances refer to."""
        with np.errstate(all="ignore"):
            residual = self.residual(self.zero())
            norm = self.system.norm(residual)
        if not norm < _LARGEST:
            raise InputError("the data are too large to compute with. State them in a larger unit.")
        return residual, norm

    def zero(self) -> Floats:
        return np.zeros(len(self.system.scale))
