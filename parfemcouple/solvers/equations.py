"""A system together with one set of data."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..base.arrays import Floats
from ..parallel.exchange import total
from ..parallel.failure import agreed
from .extended import Extended
from .system import System


class Data(NamedTuple):
    load: Floats  # F at the owned nodes
    jump: Floats  # U0 at all boundary nodes
    fixed: Floats  # the fixed values at the owned nodes, and zeros
    shared: Floats  # the net source of each shared unknown
    circulating: Floats | None = None  # samples of a known field that is added to grad U


class Equations:
    """With `is_tangent`, nonlinear laws give way to the system's tangent. All methods are collective."""

    def __init__(self, system: System, data: Data, is_tangent: bool = False) -> None:
        self.is_tangent = is_tangent
        self.system = system
        self.data = data

    def nodal(self, x: Extended) -> Extended:
        """U at the owned nodes."""
        value = self.system.nodal(x.value)
        remainder = self.system.nodal(x.remainder)
        free = Extended(value, remainder)
        if self.system.unknowns.map is None:
            return free
        return free.plus(self.data.fixed)

    def gradients(self, nodal: Extended) -> Floats:
        gradients = self.system.gradients(nodal.value)
        if self.system.high_contrast:
            gradients += self.system.gradients(nodal.remainder)
        if self.data.circulating is not None:
            gradients += self.data.circulating
        return gradients

    def energy(self, x: Extended) -> float:
        """That of the whole field in the bodies, by the system's tangent."""
        system = self.system
        nodal = self.nodal(x)
        if self.data.circulating is None:
            return system.energy(nodal.value)
        gradients = self.gradients(nodal)
        flux = system.stiffness.tensors.times(gradients)
        return total(system.comm, system.interior.inner(flux, gradients))

    def by_node(self, x: Extended) -> tuple[Floats, Floats]:
        """The residuals of the first equation at each owned node, and of the second."""
        blocks = self.system.blocks
        nodal = self.nodal(x)
        _, own_phi = self.system.split(x.value)
        g = nodal.value[blocks.in_piece] - self.data.jump[blocks.on_boundary]
        on_boundary, second = blocks.apply(g, own_phi)
        first = self._interior_terms(nodal)
        first[blocks.in_piece] += on_boundary
        return first - self.data.load, second

    def residual(self, x: Extended) -> Floats:
        unknowns = self.system.unknowns
        by_node, second = self.by_node(x)
        sources = unknowns.place_shared(self.data.shared)
        first = unknowns.restrict(by_node) - sources
        return self.system.equations(first, second)

    def right_side(self) -> Floats:
        """That of the linear equations, neither stabilised nor scaled."""
        unknowns = self.system.unknowns
        data = self.data
        first = data.load
        second = np.zeros(len(self.system.scale) - unknowns.count)
        is_lifted = data.jump.any() or data.fixed.any() or data.circulating is not None
        if self.system.comm.allreduce(int(is_lifted)):
            by_node, by_row = self.by_node(Extended.of(self.zero()))
            first = -by_node
            second = -by_row
        by_unknown = unknowns.restrict(first) + unknowns.place_shared(data.shared)
        return np.concatenate([by_unknown, second])

    def zero(self) -> Floats:
        return np.zeros(len(self.system.scale))

    def _interior_terms(self, nodal: Extended) -> Floats:
        """a(U)"""
        system = self.system
        if self.is_tangent or system.interior.linear:
            terms = system.stiffness(nodal.value)
            if system.high_contrast:
                terms += system.stiffness(nodal.remainder)
            if self.data.circulating is not None:
                terms += self._of_circulating
            return terms
        gradients = self.gradients(nodal)
        with agreed(system.comm):
            flux = system.interior.flux(gradients)
            return system.interior.weak_flux(flux)

    @cached_property
    def _of_circulating(self) -> Floats:
        """The part of a linear a(U) that U does not change."""
        assert self.data.circulating is not None
        flux = self.system.stiffness.tensors.times(self.data.circulating)
        return self.system.interior.weak_flux(flux)
