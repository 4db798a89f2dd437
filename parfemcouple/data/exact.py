"""A known solution, and the data that go with it."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..base.arrays import Floats
from ..base.errors import InputError
from .expressions import Expression, evaluate_all
from .fields import Derived, Field, Sample, checked
from .materials import Law

_AXES = "xyz"
_STEP = 1e-4  # of the cell's width, so that a central difference stays inside it


class Smooth:
    """A function of x with its first and second derivatives."""

    def __init__(self, name: str, value: Any, gradient: Callable[[Floats], Any] | None) -> None:
        if not callable(value):
            value = Expression(value, where=name)
        self.name, self.value, self._gradient = name, Field(name, value), gradient
        self._formula = value if isinstance(value, Expression) else None
        self._derivatives: dict[str, Expression] = {}

    def _derivative(self, axes: str) -> Expression:
        if not axes:
            assert self._formula is not None
            return self._formula
        if axes not in self._derivatives:
            self._derivatives[axes] = self._derivative(axes[:-1]).derivative(axes[-1])
        return self._derivatives[axes]

    def _evaluate(self, x: Floats, derivatives: list[str]) -> Floats:
        """(k, len(derivatives)), each named by its axes."""
        values = np.array(evaluate_all([self._derivative(axes) for axes in derivatives], x)).T
        return checked(f"{self.value.name} or a derivative of it", values, (len(derivatives),), x)

    def gradient(self, x: Floats) -> Floats:
        if self._gradient is not None:
            return Field(f"the gradient of {self.name}", self._gradient, x.shape[1:])(Sample(x))
        if self._formula is None:
            raise InputError(f"{self.name} is a function, so give Exact its gradient too, or use a formula.")
        return self._evaluate(x, list(_AXES[: x.shape[1]]))

    def value_and_gradient(self, x: Floats) -> tuple[Floats, Floats]:
        if self._formula is None:
            return self.value(Sample(x)), self.gradient(x)
        both = self._evaluate(x, ["", *_AXES[: x.shape[1]]])
        return both[:, 0], both[:, 1:]

    def second_derivatives(self, sample: Sample, weights: Floats) -> Floats:
        """The sum of weights_ij d_i d_j u, for `weights` (k or 1, d, d)."""
        if self._formula is None:
            return (weights * _jacobian(self.gradient, sample)).sum(axis=(1, 2))
        rows, columns = np.nonzero(weights.any(axis=0))
        axes = ["".join(sorted(_AXES[i] + _AXES[j])) for i, j in zip(rows, columns)]
        terms = self._evaluate(sample.x, axes)
        return sum((weights[:, i, j] * term for i, j, term in zip(rows, columns, terms.T)), np.zeros(()))


class Exact:
    """A known solution: `u` inside and `u_ext` outside.

    The error is measured against it, and f, u0 and phi0 are derived from it unless given. Each is
    a formula, or a function of x (k, d) that comes with its gradient.
    """

    def __init__(
        self,
        u: Any,
        u_ext: Any = 0.0,
        gradient: Callable[[Floats], Any] | None = None,
        gradient_ext: Callable[[Floats], Any] | None = None,
    ) -> None:
        self.inside = Smooth("the exact u", u, gradient)
        self.outside = Smooth("the exact u_ext", u_ext, gradient_ext)

    def flux(self, law: Law, polarisation: Field, x: Floats) -> Floats:
        return law.flux(x, self.inside.gradient(x)) - polarisation(Sample(x))

    def source(self, law: Law, polarisation: Field) -> Field:
        """f = -div (A(grad u) - P), by the chain rule."""

        def f(sample: Sample) -> Floats:
            if law.linear and not law.varies:
                p, tangent = sample.x, law.tangent(sample.x[:1], sample.x[:1])
            else:
                p = self.inside.gradient(sample.x)
                tangent = law.tangent(sample.x, p)
            divergence = self.inside.second_derivatives(sample, tangent)
            if law.varies:
                divergence = divergence + np.einsum("kii->k", _jacobian(lambda x: law.flux(x, p), sample))
            if polarisation.constant is None:
                divergence = divergence - np.einsum(
                    "kii->k", _jacobian(lambda x: polarisation(Sample(x)), sample)
                )
            return -divergence

        return Derived("f, derived from the exact u,", f)

    def jump(self) -> Field:
        """u0 = u - u_ext"""
        return Derived("u0", lambda sample: self.inside.value(sample) - self.outside.value(sample))

    def flux_jump(self, law: Law, polarisation: Field) -> Field:
        """phi0 = (A(grad u) - P - grad u_ext) . nu"""

        def phi0(sample: Sample) -> Floats:
            difference = self.flux(law, polarisation, sample.x) - self.outside.gradient(sample.x)
            return np.einsum("ki,ki->k", difference, np.asarray(sample.normal))

        return Derived("phi0", phi0)


def _jacobian(function: Callable[[Floats], Floats], sample: Sample) -> Floats:
    """d function_i / d x_j as (k, d, d), by central differences inside each cell."""
    assert sample.size is not None
    columns = []
    for axis, direction in enumerate(np.eye(sample.x.shape[1])):
        step = np.maximum(_STEP * sample.size, 2 * np.spacing(abs(sample.x[:, axis])))[:, None] * direction
        above, below = sample.x + step, sample.x - step
        columns.append((function(above) - function(below)) / (above - below)[:, axis, None])
    return np.stack(columns, axis=2)
