import warnings

import numpy as np
import pytest

from parfemcouple.base.errors import InputError
from parfemcouple.data.expressions import Expression, define, evaluate_all
from parfemcouple.data.expressions.evaluation import CHUNK
from parfemcouple.data.expressions.parsing import FUNCTIONS

POINTS = np.random.default_rng(0).uniform(0.1, 0.9, (200, 3))
X, Y, Z = POINTS.T

VALUES = {
    "-x**2 + 2**-y - +z": -(X**2) + 2**-Y - Z,
    "x**3 / y**4 + z**0.5 + x**y + x**0 + x**-1": X**3 / Y**4 + np.sqrt(Z) + X**Y + 1 + 1 / X,
    "hypot(x, y, z) * e**pi": np.linalg.norm(POINTS, axis=1) * np.exp(np.pi),
    "atan2(-y, x - 0.5) % (2*pi)": np.arctan2(-Y, X - 0.5) % (2 * np.pi),
    "min(x, y, z) - max(x*x, y)": POINTS.min(axis=1) - np.maximum(X * X, Y),
    "where(0.3 < x <= 0.6, y*y, sin(z))": np.where((X > 0.3) & (X <= 0.6), Y * Y, np.sin(Z)),
    "x*y if x > y and not z >= 0.5 else 0": np.where((X > Y) & (Z < 0.5), X * Y, 0),
    "(x > 0.5) + (y > 0.5) - ((x < y) | (z < y) & (z != x))": 1.0 * (X > 0.5)
    + (Y > 0.5)
    - ((X < Y) | (Z < Y)),
    "abs(x - y)**1.5 + where(1 > 2, 1/0, z)": np.abs(X - Y) ** 1.5 + Z,
    " x  # a comment\n + y": X + Y,
}


@pytest.mark.parametrize("text", VALUES)
def test_values_match_numpy(text):
    np.testing.assert_allclose(Expression(text)(POINTS), VALUES[text], rtol=1e-12, atol=1e-14)


def call_of(name):
    arguments = ["x*y + 1.1" if name.endswith("cosh") else "x*y", "z + x*x", "y*y"]
    return f"{name}({', '.join(arguments[: FUNCTIONS[name].arguments])})"


@pytest.mark.parametrize("text", [*VALUES, *map(call_of, FUNCTIONS), "(3*x) % (y + 1)"])
def test_two_derivatives_match_differences(text):
    step = 1e-6
    for expression in (Expression(text), Expression(text).derivative("x")):
        for name, shift in zip("xyz", step * np.eye(3)):
            difference = (expression(POINTS + shift) - expression(POINTS - shift)) / (2 * step)
            np.testing.assert_allclose(expression.derivative(name)(POINTS), difference, rtol=1e-5, atol=1e-5)


def test_a_corner_singularity_is_harmonic():
    names = define({"r": "hypot(x, y)", "a": "atan2(y, x)", "angle": "where(a < 0, a + 2*pi, a)"})
    u = Expression("r**(2/3) * sin(2*angle/3)", names)
    xx, yy = evaluate_all([u.derivative(name).derivative(name) for name in "xy"], POINTS[:, :2] - 0.5)
    assert np.abs(xx + yy).max() < 1e-13 * np.abs(xx).max()


def test_polynomials_have_finite_derivatives_at_zero():
    second = Expression("x**2 + x**5 + x**1").derivative("x").derivative("x")
    assert second(np.zeros((1, 2))) == 2


def test_normals_laws_and_constants():
    assert Expression("x*ny + t")([[2, 0]], normal=[[0, 3]], t=[1]) == 7
    assert Expression("2*t")(t=np.arange(3)).tolist() == [0, 2, 4]
    constant = Expression("c**2", define({"c": -3}))
    assert (constant.constant, constant.names, constant(POINTS).shape) == (9, frozenset(), (200,))
    assert (Expression("x + nz").constant, Expression("x + nz").names) == (None, {"x", "nz"})


@pytest.mark.parametrize("count", [0, 1, CHUNK, 2 * CHUNK + 1])
def test_results_are_new_arrays_at_any_size(count):
    points = np.random.default_rng(1).random((count, 2))
    first, second, third = evaluate_all([Expression(text) for text in ("x", "x", "x*y + x")], points)
    first += 1
    assert (second == points[:, 0]).all()
    assert (third == points.prod(axis=1) + points[:, 0]).all()


def test_nan_comes_back_silently():
    with warnings.catch_warnings(action="error"):
        assert np.isnan(Expression("sqrt(-x) + 1/(y - y)")(POINTS)).all()


REFUSALS = {
    "x^2": r"Write \*\*",
    "2x": "products with",
    "sine(x)": 'Did you mean "sin',
    "X": 'Did you mean "x"',
    "radius": "definitions",
    "x(y + 1)": "not a function",
    "sin": "is a function",
    "sin(x, y)": "takes 1 argument, not 2",
    "np.sin(x)": "without a module",
    "0,5": "decimals with a point",
    "x[0]": "indexing",
    "x > 0 & y > 0": "bind more tightly",
    "": "empty",
    "1/0": "finite",
    "x + 9**9**9": "too large",
    "x + 1e999": "too large",
    "9" * 400: "too large",
    "x\0": "not text|null",
    "x+" * 6000 + "x": "characters",
    "x+" * 4000 + "x": "levels",
    "-" * 9000 + "x": "levels",
    "(" * 500 + "x" + ")" * 500: "nested",
    "open('file')": "unknown",
    "x.real": "not allowed",
    **dict.fromkeys(
        ["'a'", "1j", "True", "[x]", "lambda: 1", "x // 2", "x in y", "sin(a=x)"], "only numbers"
    ),
}


@pytest.mark.parametrize("text", REFUSALS, ids=lambda text: repr(text[:20]))
def test_refusals_name_the_place_and_the_cause(text):
    with pytest.raises(InputError, match=f"^a.toml: f: .*({REFUSALS[text]})"):
        Expression(text, where="a.toml: f")


def test_missing_variables_are_explained():
    with pytest.raises(InputError, match="z does not exist in two dimensions"):
        Expression("x + z")(POINTS[:, :2])
    with pytest.raises(InputError, match="outward normal"):
        Expression("nx").require("xyz")


@pytest.mark.parametrize("name", ["x", "t", "pi", "sin", "lambda", "2a", "a b"])
def test_definitions_cannot_take_a_used_or_unusable_name(name):
    with pytest.raises(InputError, match="name"):
        define({name: 1})


def test_doubling_through_definitions_costs_one_operation_each():
    names = define({"a0": "x"} | {f"a{i + 1}": f"a{i} + a{i}" for i in range(200)})
    assert names["a200"].derivative("x").constant == 2.0**200
    assert (names["a200"](POINTS) == 2.0**200 * X).all()


def test_growth_through_definitions_is_limited():
    texts = {"a0": "x"} | {f"a{i + 1}": f"a{i}" + " + y" * 200 for i in range(60)}
    with pytest.raises(InputError, match=r"a51.*10,000 operations"):
        define(texts)
