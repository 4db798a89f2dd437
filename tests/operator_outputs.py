"""All that layer operators of higher degree give, for comparing two kinds."""

import numpy as np


def data(surface):
    rng = np.random.default_rng(0)
    return rng.random(len(surface.facets) * surface.modes), 5 + rng.normal(size=len(surface.points))


def outputs(operators, surface):
    """All that the operators give, in the facets' order and with zero for other members' rows."""
    phi, trace = data(surface)
    results = []
    for g in (trace, None):
        given = operators.share.densities(phi, g)
        on_rows, on_nodes = operators.apply(*given, nodal=True)
        alone, _ = operators.apply(*given, nodal=False)
        tested = [part for part in operators.tested(*given) if part is not None]
        results.append(np.bincount(operators.share.nodes, on_nodes, len(trace)))
        for part in [on_rows.reshape(-1, surface.modes), alone.reshape(-1, surface.modes), *tested]:
            whole = np.zeros((len(surface.facets), part.shape[1]))
            whole[operators.rows] = part
            results.append(whole)
    return results


def assert_close(found, expected, tolerance):
    for one, other in zip(found, expected, strict=True):
        assert np.abs(one - other).max() <= tolerance * np.abs(other).max()
