"""A user's own indicators and marks drive the adaptive loop."""

import numpy as np
import pytest

import parfemcouple as pfc

pytestmark = pytest.mark.mpi


def problem():
    return pfc.Problem(pfc.shape("l-shape"), f=1)


def leftmost(solution):
    whole = solution.mesh.gather()
    x = whole.points[whole.cells, 0].min(axis=1)
    return 2.0 * (x == x.min())


def test_indicators_are_squared_before_they_are_added():
    assert pfc.mark(np.array([1, 3, 2, 0]), 0.6).cells.tolist() == [1]  # 9 of 14
    assert pfc.mark([1, 3, 2, 0], 0.7).cells.tolist() == [1, 2]
    assert not len(pfc.mark(np.zeros(3)).cells)


@pytest.mark.parametrize("bad", [[1, -1], [1, np.nan], np.ones((2, 2)), [1, [2, 3]]])
def test_unusable_indicators_are_refused(bad):
    with pytest.raises(pfc.InputError, match="indicators"):
        pfc.mark(bad)


@pytest.mark.parametrize("mark", [None, lambda eta: eta > 1, np.flatnonzero, pfc.mark])
def test_the_loop_refines_where_the_indicators_say(mark):
    first, second = pfc.adapt(problem(), estimate=leftmost, mark=mark, max_levels=2)
    indicators = leftmost(first.solution)
    expected = pfc.refine(first.mesh, pfc.Marks(np.flatnonzero(indicators), []))
    assert np.array_equal(second.mesh.gather().points, expected.gather().points)
    assert np.array_equal(first.estimate.gather(), indicators)
    assert first.estimate.total == pytest.approx(np.linalg.norm(indicators))


def test_the_public_steps_give_the_usual_loop():
    own = pfc.adapt(problem(), estimate=pfc.estimate, mark=pfc.mark, max_levels=3)
    assert [level.cells for level in own] == [level.cells for level in pfc.adapt(problem(), max_levels=3)]


def test_the_loop_ends_when_nothing_is_marked():
    assert [level.stopped_by for level in pfc.adapt(problem(), mark=lambda _: [])] == ["mark"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"estimate": lambda _: [1.0]}, "1 indicators"),
        ({"estimate": 3}, "a function"),
        ({"mark": lambda _: [10**6]}, "do not fit"),
        ({"mark": pfc.mark, "mode": "uniform"}, "marks nothing"),
        ({"mark": pfc.mark, "goals": {"probes.a.u": 0.1}, "probes": {"a": [[2, 2]]}}, "by themselves"),
    ],
)
def test_unusable_steps_are_refused(options, message):
    with pytest.raises(pfc.InputError, match=message):
        list(pfc.adapt(problem(), max_levels=2, **options))
