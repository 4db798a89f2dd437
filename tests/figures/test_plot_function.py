"""`plot` draws a solution from a script."""

import pytest

import parfemcouple as pfc


@pytest.mark.mpi
def test_the_figure_spans_the_solution_and_shows_in_a_notebook():
    solution = pfc.solve(pfc.Problem(pfc.shape("l-shape"), exact=pfc.Exact("5 + 0*x")))
    figure = pfc.plot(solution)
    assert (figure is None) == (solution.mesh.comm.rank > 0)
    if figure:
        assert figure.axes[0].images[0].get_array().max() == pytest.approx(5)
        assert figure._repr_png_().startswith(b"\x89PNG")
    with pytest.raises(pfc.InputError, match="must end in"):
        pfc.plot(solution, "figure.txt")
    with pytest.raises(pfc.InputError, match="one axis"):
        pfc.plot(solution, plane={"w": 0})
