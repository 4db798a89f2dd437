"""Material laws: the flux A(p) as a function of the gradient p, and perhaps of the position x."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Sequence
from functools import partial
from typing import Any

import numpy as np

from ..base.arrays import Floats
from ..base.errors import InputError
from .expressions import Expression
from .fields import Field, Sample
from .functions import Function, arguments_of, call, checked

Profile = Callable[[Floats], Any] | str | float  # a function of t, or a formula

_STEP = 1e-6  # relative step of the central difference for g'; near the cube root of the precision


class Law(ABC):
    """Arrays x and p are (k, d). A law that does not vary gets arbitrary points."""

    linear = False
    isotropic = False  # known to have the form g(|p|) p
    varies = False  # with the position
    pure = False  # made of numbers and formulas; a user's function may change between two solves

    @abstractmethod
    def flux(self, x: Floats, p: Floats) -> Floats:
        """A(p), as (k, d)."""

    @abstractmethod
    def tangent(self, x: Floats, p: Floats) -> Floats:
        """d A_i / d p_j, as (k, d, d)."""

    def key(self) -> Hashable:
        """Pure laws with equal keys give the same matrices."""
        return self


class Linear(Law):
    """A material with the flux A(p) = A p.

    Args:
        A: A number, a diagonal or the rows of a matrix, whose entries may be formulas or functions
            of x; or one function that maps x (k, d) to (k,), (k, d) or (k, d, d).
        name: What messages call it.
    """

    linear = True

    def __init__(self, A: Any, name: str = "A") -> None:
        self._name = name
        self._constant = None
        self._values: Callable[[Floats], Floats]
        if callable(A) and not isinstance(A, Expression):
            self._values = partial(_of_any_shape, name, A)
        else:
            field = Field(name, A, _nesting(A))
            self._values = partial(_of_field, field)
            self._constant = field.constant
            self.pure = field.pure
        self.varies = self._constant is None

    def key(self) -> Hashable:
        if self._constant is None:
            return self
        return repr(self._constant.tolist())

    def flux(self, x: Floats, p: Floats) -> Floats:
        if self.varies:
            tensors = self.tangent(x, p)
            return np.einsum("kij,kj->ki", tensors, p)
        (tensor,) = self.tangent(x[:1], p[:1])
        return p @ tensor.T

    def tangent(self, x: Floats, p: Floats) -> Floats:
        dimension = p.shape[1]
        values = self._values(x)
        shape = values.shape[1:]
        if shape == (dimension, dimension):
            return values
        if shape and shape != (dimension,):
            raise InputError(
                f"{self._name} has shape {shape}, but the mesh is {dimension}D. "
                f"Give a number, {dimension} diagonal entries or {dimension} rows of {dimension}."
            )
        diagonals = values.reshape(len(x), -1, 1)
        return diagonals * np.eye(dimension)


class Isotropic(Law):
    """A material with the flux A(p) = g(|p|) p, where t g(t) must rise with t.

    Args:
        g: A function of an array t, or a formula in t, x, y and z.
        dg: The derivative of g in t. By default it is found from the formula, or by differences.
    """

    isotropic = True

    def __init__(self, g: Profile, dg: Profile | None = None) -> None:
        self._name = "g"
        self._g = _profile(g, "g")
        self._dg: Function | None = None
        if dg is not None:
            self._dg = _profile(dg, "dg")
        if isinstance(self._g, Expression):
            self._name = f'g = "{self._g}"'
            self._dg = self._dg or self._g.derivative("t")
            self.varies = bool(self._g.names - {"t"})
            self.pure = isinstance(self._dg, Expression)

    def flux(self, x: Floats, p: Floats) -> Floats:
        g = self._secant(x, _lengths(p))
        return g[:, None] * p

    def tangent(self, x: Floats, p: Floats) -> Floats:
        """g I + t g' e e^T with e = p / t, which tends to g I even where g' has no limit."""
        t = _lengths(p)
        nonzero = slice(None) if t.all() else np.flatnonzero(t)
        slopes = self._slope(x[nonzero], t[nonzero])
        scale = np.zeros(len(t))
        scale[nonzero] = slopes / t[nonzero]
        scaled = p * scale[:, None]
        tangent = np.einsum("ki,kj->kij", scaled, p)
        diagonals = np.einsum("kii->ki", tangent)  # a view
        diagonals += self._secant(x, t)[:, None]
        return tangent

    def _secant(self, x: Floats, t: Floats) -> Floats:
        return _of_profile(self._name, self._g, x, t)

    def _slope(self, x: Floats, t: Floats) -> Floats:
        if self._dg is not None:
            name = f"the derivative of {self._name}"
            return _of_profile(name, self._dg, x, t)
        above = self._secant(x, t * (1 + _STEP))
        below = self._secant(x, t * (1 - _STEP))
        return (above - below) / (2 * _STEP * t)


class Nonlinear(Law):
    """A material with any strongly monotone flux.

    Args:
        flux: A function of the gradients p (k, d), or of the points x and p, that returns (k, d).
        tangent: A function of the same arguments that returns d A_i / d p_j, as (k, d, d).
    """

    def __init__(self, flux: Function, tangent: Function) -> None:
        self._flux = flux
        self._tangent = tangent
        self.varies = arguments_of(flux) == 2

    def flux(self, x: Floats, p: Floats) -> Floats:
        return self._evaluate("the flux", self._flux, x, p, order=1)

    def tangent(self, x: Floats, p: Floats) -> Floats:
        return self._evaluate("the tangent", self._tangent, x, p, order=2)

    def _evaluate(self, name: str, function: Function, x: Floats, p: Floats, order: int) -> Floats:
        arguments = [x, p] if self.varies else [p]
        values = call(name, function, *arguments)
        shape = p.shape[1:] * order
        return checked(name, values, shape, p, "grad u = ")


def as_law(name: str, value: Any) -> Law:
    if isinstance(value, Law):
        return value
    return Linear(value, name)


def _of_field(field: Field, x: Floats) -> Floats:
    return field(Sample(x))


def _of_any_shape(name: str, function: Function, x: Floats) -> Floats:
    values = call(name, function, x)
    shape = values.shape[1:]
    return checked(name, values, shape, x)


def _profile(given: Profile, name: str) -> Function:
    if callable(given):
        return given
    return Expression(given, where=name)


def _of_profile(name: str, profile: Function, x: Floats, t: Floats) -> Floats:
    is_formula = isinstance(profile, Expression)
    values = call(name, profile, x, t=t) if is_formula else call(name, profile, t)
    return checked(name, values, (), t, "t = ")


def _lengths(vectors: Floats) -> Floats:
    squares = np.einsum("ki,ki->k", vectors, vectors)
    return np.sqrt(squares)


def _nesting(value: Any) -> tuple[int, ...]:
    """The shape of nested lists, judged by their first entries."""
    is_list = isinstance(value, Sequence) and not isinstance(value, str)
    is_array = isinstance(value, np.ndarray) and value.ndim > 0
    if (is_list or is_array) and len(value):
        inner = _nesting(value[0])
        return (len(value), *inner)
    return ()
