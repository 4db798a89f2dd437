"""A known solution, and the data that go with it."""

from typing import Any

import numpy as np

from ..base.arrays import Floats
from ..base.errors import InputError
from .expressions import Expression, evaluate_all
from .fields import Derived, Field, Sample
from .functions import Function, checked
from .materials import Law

_AXES = "xyz"
_STEP = 1e-4  # of the cell's width, so that a central difference stays inside it


class Smooth:
    """A function of x with its first and second derivatives."""

    def __init__(self, name: str, value: Any, gradient: Function | None) -> None:
        if not callable(value):
            value = Expression(value, where=name)
        self.name = name
        self.value = Field(name, value)
        self._gradient = gradient
        self._is_formula = isinstance(value, Expression)
        self._derivatives: dict[str, Expression] = {"": value}  # by their axes, such as "xy"

    def gradient(self, x: Floats) -> Floats:
        dimension = x.shape[1]
        if self._gradient is not None:
            name = f"the gradient of {self.name}"
            field = Field(name, self._gradient, (dimension,))
            return field(Sample(x))
        if not self._is_formula:
            raise InputError(f"{self.name} is a function, so give Exact its gradient too, or use a formula.")
        axes = list(_AXES[:dimension])
        return self._evaluate(x, axes)

    def value_and_gradient(self, x: Floats) -> tuple[Floats, Floats]:
        if not self._is_formula:
            values = self.value(Sample(x))
            return values, self.gradient(x)
        axes = _AXES[: x.shape[1]]
        both = self._evaluate(x, ["", *axes])
        return both[:, 0], both[:, 1:]

    def second_derivatives(self, sample: Sample, weights: Floats) -> Floats:
        """The sum of weights_ij d_i d_j u, for `weights` (k or 1, d, d)."""
        if not self._is_formula:
            hessian = _jacobian(self.gradient, sample)
            return np.sum(weights * hessian, axis=(1, 2))
        entries = np.argwhere(weights.any(axis=0))
        ascending = np.sort(entries, axis=1)
        axes = [_AXES[i] + _AXES[j] for i, j in ascending]
        terms = self._evaluate(sample.x, axes)
        total = np.zeros(())
        for (i, j), term in zip(entries, terms.T):
            total = total + weights[:, i, j] * term
        return total

    def _derivative(self, axes: str) -> Expression:
        if axes not in self._derivatives:
            lower = self._derivative(axes[:-1])
            self._derivatives[axes] = lower.derivative(axes[-1])
        return self._derivatives[axes]

    def _evaluate(self, x: Floats, derivatives: list[str]) -> Floats:
        """(k, len(derivatives)), each named by its axes."""
        formulas = [self._derivative(axes) for axes in derivatives]
        values = np.array(evaluate_all(formulas, x))
        name = f"{self.value.name} or a derivative of it"
        return checked(name, values.T, (len(formulas),), x)


class Exact:
    """A known solution. The error is measured against it, and missing data are derived from it.

    Args:
        u: The solution in the bodies, as a formula or a function of the points x (k, d).
        u_ext: The solution outside, likewise.
        gradient: A function that gives grad u as (k, d). It is needed if `u` is a function.
        gradient_ext: The same for `u_ext`.
    """

    def __init__(
        self,
        u: Any,
        u_ext: Any = 0.0,
        gradient: Function | None = None,
        gradient_ext: Function | None = None,
    ) -> None:
        self.inside = Smooth("the exact u", u, gradient)
        self.outside = Smooth("the exact u_ext", u_ext, gradient_ext)

    def flux(self, law: Law, polarisation: Field, x: Floats) -> Floats:
        """A(grad u) - P"""
        p = self.inside.gradient(x)
        return law.flux(x, p) - polarisation(Sample(x))

    def source(self, law: Law, polarisation: Field, axisymmetric: bool = False) -> Field:
        """f = -div (A(grad u) - P), by the chain rule."""

        def f(sample: Sample) -> Floats:
            x = sample.x
            if law.linear and not law.varies:
                anywhere = x[:1]
                tangent = law.tangent(anywhere, anywhere)
            else:
                p = self.inside.gradient(x)
                tangent = law.tangent(x, p)
            divergence = self.inside.second_derivatives(sample, tangent)
            if law.varies:
                of_material = _divergence(lambda x: law.flux(x, p), sample)
                divergence = divergence + of_material
            if polarisation.constant is None:
                of_polarisation = _divergence(lambda x: polarisation(Sample(x)), sample)
                divergence = divergence - of_polarisation
            if axisymmetric:
                divergence = divergence + self.flux(law, polarisation, x)[:, 0] / x[:, 0]
            return -divergence

        return Derived("f, derived from the exact u,", f)

    def jump(self) -> Field:
        """u0 = u - u_ext"""

        def u0(sample: Sample) -> Floats:
            inside = self.inside.value(sample)
            outside = self.outside.value(sample)
            return inside - outside

        return Derived("u0", u0)

    def flux_jump(self, law: Law, polarisation: Field) -> Field:
        """phi0 = (A(grad u) - P - grad u_ext) . nu"""

        def phi0(sample: Sample) -> Floats:
            assert sample.normal is not None
            inside = self.flux(law, polarisation, sample.x)
            outside = self.outside.gradient(sample.x)
            return np.einsum("ki,ki->k", inside - outside, sample.normal)

        return Derived("phi0", phi0)


def _divergence(function: Function, sample: Sample) -> Floats:
    jacobian = _jacobian(function, sample)
    return np.einsum("kii->k", jacobian)


def _jacobian(function: Function, sample: Sample) -> Floats:
    """d function_i / d x_j as (k, d, d), by central differences inside each cell."""
    assert sample.size is not None
    x = sample.x
    directions = np.eye(x.shape[1])
    columns = []
    for axis, direction in enumerate(directions):
        resolution = np.spacing(abs(x[:, axis]))
        lengths = np.maximum(_STEP * sample.size, 2 * resolution)
        step = np.outer(lengths, direction)
        above = x + step
        below = x - step
        width = (above - below)[:, axis, None]  # as rounded
        change = function(above) - function(below)
        columns.append(change / width)
    return np.stack(columns, axis=2)
