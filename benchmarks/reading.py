"""CPU seconds to read and check meshes of growing size, and to read a table of points.

    python benchmarks/reading.py [CELLS]

Nodes and cells are shuffled, which is the worst order for the caches.
"""

import itertools
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from parfemcouple.io.meshes.reader import read_triangulation
from parfemcouple.io.tables.reader import read_points


def box(counts):
    """Kuhn tetrahedra in a box of unit cubes, shuffled."""
    random = np.random.default_rng(0)
    grid = np.indices(np.add(counts, 1)).reshape(3, -1).T
    numbers = random.permutation(len(grid)).reshape(np.add(counts, 1))
    points = np.empty(grid.shape)
    points[numbers.ravel()] = grid
    origins = np.indices(counts).reshape(3, -1).T
    paths = (np.cumsum([(0, 0, 0), *steps], axis=0) for steps in itertools.permutations(np.eye(3, dtype=int)))
    cells = np.concatenate([np.stack([numbers[tuple((origins + s).T)] for s in path], 1) for path in paths])
    return points, random.permutation(cells)


def cube(cells):
    return box([round((cells / 6) ** (1 / 3))] * 3)


def graded(cells):
    """Towards a corner, where the cells are about 1e-9 of the largest."""
    points, cells = cube(cells)
    radii = points.max(axis=1, keepdims=True) / points.max()
    return points * 1e-8 ** (1 - radii), cells


def plate(cells):
    """Two cubes thick, with a boundary facet for every three cells."""
    return box([round((cells / 12) ** 0.5)] * 2 + [2])


def write_gmsh(path, points, cells, version):
    n, m = len(points), len(cells)
    nodes, elements = np.arange(1, n + 1), np.column_stack([np.arange(1, m + 1), cells + 1])

    def text(table, form):
        return ((" ".join(form) + "\n") * len(table) % tuple(table.ravel().tolist())).encode()

    def header(count, kind):
        return b"".join(
            map(bytes, [np.int64([1, count, 1, count]), np.int32([3, 1, kind]), np.int64([count])])
        )

    if version == "4.1 text":
        head = b"4.1 0 8"
        node_part = b"1 %d 1 %d\n3 1 0 %d\n" % (n, n, n) + text(nodes, ["%d"]) + text(points, ["%.16g"] * 3)
        cell_part = b"1 %d 1 %d\n3 1 4 %d\n" % (m, m, m) + text(elements, ["%d"] * 5)
    elif version == "4.1 binary":
        head = b"4.1 1 8\n" + np.int32(1).tobytes()
        node_part = header(n, 0) + nodes.tobytes() + points.tobytes()
        cell_part = header(m, 4) + elements.tobytes()
    else:
        head = b"2.2 0 8"
        node_part = b"%d\n" % n + text(np.column_stack([nodes, points]), ["%d"] + ["%.16g"] * 3)
        cell_part = b"%d\n" % m + text(elements, ["%d 4 2 1 1"] + ["%d"] * 4)
    sections = {b"MeshFormat": head, b"Nodes": node_part, b"Elements": cell_part}
    path.write_bytes(b"".join(b"$%s\n%s\n$End%s\n" % (name, part, name) for name, part in sections.items()))


def seconds(read, *arguments):
    start = time.process_time()
    read(*arguments)
    return time.process_time() - start


def main(largest, folder):
    path, sizes = folder / "mesh.msh", [largest // 16, largest // 4, largest]
    print(f"{'cells, about':20}" + "".join(f"{size:>11,}" for size in sizes))
    cases = [(cube, "4.1 text"), (cube, "4.1 binary"), (cube, "2.2 text")]
    for shape, version in [*cases, (graded, "4.1 text"), (plate, "4.1 text")]:
        times = []
        for size in [50_000, *sizes]:  # the first loads the kernels
            points, cells = shape(size)
            write_gmsh(path, points * np.pi, cells, version)
            times.append(seconds(read_triangulation, path))
        print(f"{shape.__name__ + ', ' + version:20}" + "".join(f"{time:11.2f}" for time in times[1:]))
    path, times = folder / "points.csv", []
    for size in sizes:
        np.savetxt(path, np.random.default_rng(0).normal(size=(size, 3)), "%.12g", ",", header="x,y,z")
        times.append(seconds(read_points, path, 3))
    print(f"{'rows of points':20}" + "".join(f"{time:11.2f}" for time in times))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(int(sys.argv[1]) if len(sys.argv) > 1 else 1_000_000, Path(scratch))
