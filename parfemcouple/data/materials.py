"""Material laws: the flux A(p) as a function of the gradient p, and perhaps of the position x."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Sequence
from typing import Any

import numpy as np

from ..base.arrays import Floats
from ..base.errors import InputError
from .expressions import Expression
from .fields import Field, Sample, arguments_of, call, checked

Profile = Callable[[Floats], Any] | str | float  # a function of t, or a formula

_STEP = 1e-6  # relative step of the central difference for g'; near the cube root of the precision


class Law(ABC):
    """Arrays x and p are (k, d). A law that does not vary gets arbitrary points."""

    linear = False
    varies = False  # with the position

    @abstractmethod
    def flux(self, x: Floats, p: Floats) -> Floats:
        """A(p), as (k, d)."""

    @abstractmethod
    def tangent(self, x: Floats, p: Floats) -> Floats:
        """d A_i / d p_j, as (k, d, d)."""

    def key(self) -> Hashable:
        """Laws with equal keys give the same matrices."""
        return self


class Linear(Law):
    """A(p) = A p.

    `A` is a number, a diagonal or the rows of a matrix, whose entries may be formulas or functions
    of x; or one function that maps x (k, d) to (k,), (k, d) or (k, d, d).
    """

    linear = True

    def __init__(self, A: Any, name: str = "A") -> None:
        self._name, self._function, self._field = name, None, None
        if callable(A) and not isinstance(A, Expression):
            self._function = A
        else:
            self._field = Field(name, A, _nesting(A))
        self.varies = self._field is None or self._field.constant is None

    def key(self) -> Hashable:
        return self if self.varies or self._field is None else repr(np.asarray(self._field.constant).tolist())

    def flux(self, x: Floats, p: Floats) -> Floats:
        if self.varies:
            return np.einsum("kij,kj->ki", self.tangent(x, p), p)
        return p @ self.tangent(x[:1], p[:1])[0].T

    def tangent(self, x: Floats, p: Floats) -> Floats:
        dimension = p.shape[1]
        if self._field:
            values = self._field(Sample(x))
        else:
            assert self._function is not None
            values = call(self._name, self._function, x)
            values = checked(self._name, values, values.shape[1:], x)
        if values.shape[1:] == (dimension, dimension):
            return values
        if values.shape[1:] not in ((), (dimension,)):
            raise InputError(
                f"{self._name} has shape {values.shape[1:]}, but the mesh is {dimension}D. "
                f"Give a number, {dimension} diagonal entries or {dimension} rows of {dimension}."
            )
        return values.reshape(len(x), -1, 1) * np.eye(dimension)


class Isotropic(Law):
    """A(p) = g(|p|) p, where t g(t) must rise with t.

    `g` is a function of an array t, or a formula in t, x, y and z. Its derivative `dg` is found
    from the formula or by differences unless given.
    """

    def __init__(self, g: Profile, dg: Profile | None = None) -> None:
        self._g: Any = g if callable(g) else Expression(g, where="g")
        self._dg: Any = dg if dg is None or callable(dg) else Expression(dg, where="dg")
        self._name = "g"
        if isinstance(self._g, Expression):
            self._name = f'g = "{self._g}"'
            self._dg = self._dg or self._g.derivative("t")
            self.varies = bool(self._g.names - {"t"})

    def _at(self, function: Any, x: Floats, t: Floats, name: str) -> Floats:
        values = call(name, function, x, t=t) if isinstance(function, Expression) else call(name, function, t)
        return checked(name, values, (), t, "t = ")

    def flux(self, x: Floats, p: Floats) -> Floats:
        return self._at(self._g, x, _lengths(p), self._name)[:, None] * p

    def tangent(self, x: Floats, p: Floats) -> Floats:
        """g I + t g' e e^T with e = p / t, which tends to g I even where g' has no limit."""
        t = _lengths(p)
        moving = np.flatnonzero(t) if not t.all() else slice(None)
        scale = np.zeros(len(t))
        scale[moving] = self._slope(x[moving], t[moving]) / t[moving]
        tangent = np.einsum("ki,kj->kij", p * scale[:, None], p)
        np.einsum("kii->ki", tangent)[:] += self._at(self._g, x, t, self._name)[:, None]
        return tangent

    def _slope(self, x: Floats, t: Floats) -> Floats:
        if self._dg is not None:
            return self._at(self._dg, x, t, f"the derivative of {self._name}")
        above, below = (self._at(self._g, x, t * (1 + step), self._name) for step in (_STEP, -_STEP))
        return (above - below) / (2 * _STEP * t)


class Nonlinear(Law):
    """Any strongly monotone flux, with its tangent d A_i / d p_j.

    Both functions take p (k, d), or both take x and p. They return (k, d) and (k, d, d).
    """

    def __init__(self, flux: Callable[..., Any], tangent: Callable[..., Any]) -> None:
        self._flux, self._tangent = flux, tangent
        self.varies = arguments_of(flux) == 2

    def _at(self, name: str, function: Callable[..., Any], x: Floats, p: Floats, order: int) -> Floats:
        values = call(name, function, x, p) if self.varies else call(name, function, p)
        return checked(name, values, p.shape[1:] * order, p, "grad u = ")

    def flux(self, x: Floats, p: Floats) -> Floats:
        return self._at("the flux", self._flux, x, p, 1)

    def tangent(self, x: Floats, p: Floats) -> Floats:
        return self._at("the tangent", self._tangent, x, p, 2)


def as_law(name: str, value: Any) -> Law:
    return value if isinstance(value, Law) else Linear(value, name)


def _lengths(vectors: Floats) -> Floats:
    return np.sqrt(np.einsum("ki,ki->k", vectors, vectors))


def _nesting(value: Any) -> tuple[int, ...]:
    """The shape of nested lists, judged by their first entries."""
    listed = isinstance(value, Sequence) and not isinstance(value, str)
    if (listed or (isinstance(value, np.ndarray) and value.ndim)) and len(value):
        return (len(value), *_nesting(value[0]))
    return ()
