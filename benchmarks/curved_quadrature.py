"""Time the boundary integrals of degree 2 to 4 in 3D, and print a table.

The times are CPU microseconds for each facet. `close` is the share of the pairs that no fixed rule
serves, `operators` is the whole set-up of the operators, `product` is one of the symmetric coupling, and
`tested` is the estimator's pass. `error` is the largest departure from K1 = -1/2 against any test
function of degree p, before the row sums are corrected. `target` is the time for one point near the
surface, by direct sums.
"""

import argparse
import time
from collections.abc import Callable

import numpy as np
from threadpoolctl import threadpool_limits

from parfemcouple.base.arrays import Floats
from parfemcouple.bem.curved.integrator import CurvedIntegrator
from parfemcouple.bem.interface import Team
from parfemcouple.bem.select import layer_operators
from parfemcouple.elements.lagrange import lagrange
from parfemcouple.mesh.shapes import make_shape
from parfemcouple.mesh.surface import Surface, boundary_of

Shape = Callable[[Floats], Floats]

LAYERS = np.array([0, 1 / 256, 1 / 64, 1 / 16, 1 / 4])  # from each edge of the unit cube


def cube(ticks: Floats, degree: int, shape: Shape) -> Surface:
    """A cube's surface with its vertices at these ticks. `shape` then moves all nodes."""
    divisions = len(ticks) - 1
    plain = boundary_of(make_shape("cube", divisions))
    offsets = plain.points - plain.points.min(axis=0)
    steps = np.rint(divisions * offsets / offsets.max())
    vertices = ticks[steps.astype(int)]

    element = lagrange(2, degree)
    nodes = element.barycentric @ vertices[plain.facets]
    rounded = nodes.reshape(-1, 3).round(13)
    points, numbers = np.unique(rounded, axis=0, return_inverse=True)
    facets = numbers.reshape(-1, element.size)
    return Surface(shape(points), facets.astype(np.int32))


def flat(points: Floats) -> Floats:
    return points


def bent(points: Floats) -> Floats:
    return points + np.roll(points, 1, axis=1) ** 2 / 4


def ball(points: Floats) -> Floats:
    directions = np.tan(np.pi / 2 * (points - 0.5))
    return directions / np.linalg.norm(directions, axis=1, keepdims=True)


def pair(first: Surface, move: Shape) -> Surface:
    """A surface and a moved copy."""
    points = np.vstack([first.points, move(first.points)])
    facets = np.vstack([first.facets, first.facets + len(first.points)])
    return Surface(points, facets)


def surfaces(degree: int) -> dict[str, Surface]:
    """The gaps are 1% of a facet's size. The two spheres' facets do not match."""
    even = np.linspace(0, 1, 11)
    coarse = np.linspace(0, 1, 8)
    layered = np.concatenate([LAYERS, 1 - LAYERS[::-1]])
    shift = np.array([1 + 0.01 / 7, 0.03, 0.05])
    turn, _ = np.linalg.qr(np.random.default_rng(0).normal(size=(3, 3)))
    inside_out = -turn * np.linalg.det(turn)
    return {
        "cube": cube(even, degree, flat),
        "cube with needles 1:128": cube(layered, degree, flat),
        "two cubes, thin gap": pair(cube(coarse, degree, flat), lambda points: points + shift),
        "sphere": cube(even, degree, ball),
        "curved needles 1:128": cube(layered, degree, bent),
        "thin spherical shell": pair(cube(coarse, degree, ball), lambda points: 0.9978 * points @ inside_out),
    }


def measure(surface: Surface, accuracy: str, kind: str) -> str:
    """One row of the table, from the number of facets on."""
    count = len(surface.facets)
    facets = np.arange(count, dtype=np.int32)
    phi = np.ones(count * surface.modes)
    g = surface.points[:, 0]
    targets = surface.centroids + 0.5 * surface.sizes[:, None] * surface.normals
    integrator = CurvedIntegrator(surface, 1.0, accuracy)
    sources = integrator.sources(phi, g)

    times = [time.process_time()]
    integrator.prepare([facets], [facets])
    times.append(time.process_time())
    operators = layer_operators(surface, 1.0, accuracy, kind, Team())
    times.append(time.process_time())
    operators.apply(phi, g, nodal=True)
    times.append(time.process_time())
    operators.tested(phi, g)
    times.append(time.process_time())
    integrator.potential(targets, facets, sources)
    times.append(time.process_time())

    defects = integrator.tested(facets, facets, sources).row_sums
    defects[:, 0] += 0.5
    costs = " | ".join(f"{cost:,.0f}" for cost in np.diff(times) * 1e6 / count)
    return f"{count:,} | {costs} | {np.abs(defects).max():.0e}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--accuracy", choices=["standard", "high"], default="standard")
    parser.add_argument("--degrees", type=int, nargs="+", choices=[2, 3, 4], default=[3, 4])
    parser.add_argument("--operators", choices=["auto", "fmm"], default="auto")
    options = parser.parse_args()
    settings = options.accuracy, options.operators
    print("| surface | degree | facets | close | operators | product | tested | target | error |")
    print("|---" * 9 + "|")
    for degree in options.degrees:
        measure(cube(np.linspace(0, 1, 5), degree, ball), *settings)  # compiles or loads the kernels
        for name, surface in surfaces(degree).items():
            print(f"| {name} | {degree} | {measure(surface, *settings)} |", flush=True)


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
