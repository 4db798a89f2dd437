"""Entries that are kept from one surface to the next change nothing but the work."""

import numpy as np
import pytest
from bem_surfaces import all_facets, box

from parfemcouple.bem.blocks import Integrator
from parfemcouple.bem.pair_store import KeptPairs
from parfemcouple.mesh.bisection.refinement import bisect
from parfemcouple.mesh.shapes import make_shape
from parfemcouple.mesh.surface import Surface, boundary_of


def matrices(surface, store=None, accuracy="standard", rows=slice(None)):
    tests = all_facets(surface)[rows].copy()
    if store is None:
        return Integrator(surface, 4.0, accuracy).whole_rows(tests)
    with store.level(surface, accuracy):
        return Integrator(surface, 4.0, accuracy, store).whole_rows(tests)


def assert_same(found, expected):
    for one, other in zip(found, expected):
        np.testing.assert_array_equal(one, other)


@pytest.mark.parametrize(("shape", "divisions"), [("square", 12), ("cube", 5)])
def test_unrefined_pairs_are_reused_level_after_level(shape, divisions):
    mesh = make_shape(shape, divisions)
    store = KeptPairs()
    matrices(boundary_of(mesh), store)
    assert store.reused == 0
    for _ in range(3):
        at_corner = np.flatnonzero(mesh.points[mesh.cells].sum(axis=2).min(axis=1) == 0)
        mesh = bisect(mesh, at_corner.astype(np.int32), np.empty((0, 2), np.int32)).mesh
        surface = boundary_of(mesh)
        assert_same(matrices(surface, store), matrices(surface))
        assert store.reused > store.computed > 0


def test_rows_that_come_from_another_rank_are_computed():
    surface = box(3, 3)
    store = KeptPairs()
    matrices(surface, store, rows=slice(0))
    matrices(surface, store, rows=slice(60))
    assert_same(matrices(surface, store, rows=slice(30, 90)), matrices(surface, rows=slice(30, 90)))
    assert store.reused > 0 and store.computed > 0


@pytest.mark.parametrize("change", ["moved", "turned", "rules"])
def test_nothing_is_reused_that_has_changed(change):
    surface = box(3, 2)
    store = KeptPairs()
    matrices(surface, store)
    points = surface.points * (1 + 1e-12 * (change == "moved"))
    facets = np.roll(surface.facets, change == "turned", axis=1)
    changed = Surface(points, facets)
    accuracy = "high" if change == "rules" else "standard"
    assert_same(matrices(changed, store, accuracy), matrices(changed, None, accuracy))
    assert store.reused == 0
