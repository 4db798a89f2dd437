"""The forecast of memory, against what the arrays of a solve take."""

import tracemalloc

import pytest

import parfemcouple as pfc
from parfemcouple.adaptivity.footprint import BYTES_PER_RANK, Size, expected_bytes
from parfemcouple.solvers.settings import ORDERS, Method
from parfemcouple.spaces.exterior import exterior_of


@pytest.mark.parametrize(
    ("divisions", "order", "operators"), [(11, 1, "dense"), (16, 1, "fmm"), (6, 2, "fmm")]
)
def test_the_forecast_is_near_the_operators_that_fill_a_small_level(divisions, order, operators):
    exterior_of(pfc.shape("cube", 2), "standard", operators, order)  # loads the kernels
    mesh = pfc.shape("cube", divisions)
    tracemalloc.start()
    exterior_of(mesh, "standard", operators, order)
    taken, _ = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    surface = Size.of(mesh)._replace(cells=0)
    expected = expected_bytes(surface, Method(order=order, operators=operators), 1) - BYTES_PER_RANK
    assert 0.8 * taken < expected < 2.5 * taken  # the solver and the estimator add to them


@pytest.mark.parametrize("dimension", [2, 3])
def test_it_rises_with_the_order_and_little_with_the_ranks(dimension):
    size = Size(dimension, 1e8, 780_000 if dimension == 3 else 30_000)
    by_order = [expected_bytes(size, Method(order=order), 1) for order in ORDERS]
    assert by_order == sorted(set(by_order))
    on_each = (expected_bytes(size, Method(), 256) - by_order[0]) / 255 - BYTES_PER_RANK
    assert 100 < on_each / size.facets < 360
