"""The memory and the traffic of one rank among many, on a cube's surface. Prints one JSON line.

    one_of_many.py 255 --ranks 256        780,300 facets at order 1

It runs the package's own code for all that a rank does with the boundary on one level: it receives the
surface, builds its operators and the preconditioner, takes a step of GMRES, keeps the solution's flux
and trace, does the estimator's work on its rows, and takes the field beside them, as for a
force. The rank's cells are left out.

The other ranks are absent, so the values are meaningless. What the rank asks of them is exact. They
are taken to ask as much of it in turn, as the pairs of boxes are symmetric.
"""

import argparse
import json
import logging
import time
import types

import numpy as np
from peaks import Peak

from parfemcouple.bem.select import layer_potential
from parfemcouple.elements.lagrange import lagrange
from parfemcouple.elements.quadrature import exact_rule
from parfemcouple.mesh.surface import Boundary
from parfemcouple.solvers.blocks import BoundaryBlocks
from parfemcouple.solvers.couplings import COUPLINGS
from parfemcouple.spaces.exterior import Exterior


class AbsentRanks:
    """Stands in for a communicator, and counts the bytes that would come from other ranks."""

    def __init__(self, rank, size):
        self.rank, self.size = rank, size
        self.received = 0
        self.node_counts = None

    def Allreduce(self, _in_place, values, _operation=None):
        self.received += values.nbytes

    def Alltoallv(self, outgoing, incoming):
        (sent, _), (room, counts) = outgoing, incoming
        self.received += room.itemsize * int(counts.sum() - counts[self.rank])
        is_count = sent.dtype.kind == "i" and (counts == 1).all()
        room[...] = sent if is_count else 0

    def allgather(self, _owned_nodes):
        return self.node_counts


def cube_surface(divisions, order):
    """The arrays of a `Boundary`, with its nodes along a space-filling curve as in a mesh."""
    steps = divisions * order
    square = np.stack(np.mgrid[:divisions, :divisions], axis=-1).reshape(-1, 1, 1, 2)
    halves = np.array([[[0, 0], [1, 0], [1, 1]], [[0, 0], [1, 1], [0, 1]]])
    in_plane = (lagrange(2, order).indices @ (square + halves)).reshape(2 * divisions**2, -1, 2)
    faces = []
    for axis in range(3):
        for height, plane in [(0, in_plane[..., ::-1]), (steps, in_plane)]:
            faces.append(np.roll(np.insert(plane, 0, height, axis=2), axis, axis=2))
    lattice = np.concatenate(faces)
    keys = sum((lattice[..., axis] >> bit & 1) << 3 * bit + axis for bit in range(12) for axis in range(3))
    _, firsts, facets = np.unique(keys, return_index=True, return_inverse=True)
    points = lattice.reshape(-1, 3)[firsts] / steps
    return points, facets.reshape(keys.shape).astype(np.int32)


def simulate(points, facets, comm, coupling):
    """The bytes received in a product and in the preconditioner, and all that the rank keeps."""
    by_facet = [np.full(len(facets), 0, np.int64) for _ in ("cells", "sides", "labels", "bodies", "domains")]
    boundary = Boundary(points.copy(), facets.copy(), np.arange(len(points), dtype=np.int32), *by_facet)
    shares = np.array_split(boundary.nodes, comm.size)
    comm.node_counts = [len(share) for share in shares]
    own = shares[comm.rank]
    piece = types.SimpleNamespace(owned_nodes=len(own), own_nodes=lambda _: (own, np.arange(len(own))))
    space = types.SimpleNamespace(comm=comm, boundary=boundary, piece=piece)

    exterior = Exterior(boundary, comm, "standard", "fmm")
    blocks = BoundaryBlocks(space, exterior, COUPLINGS[coupling])
    blocks.anchor()
    boundary.lumped(1 / boundary.sizes)
    trace, flux = np.ones(len(own)), np.ones(len(exterior.flux_rows))
    exterior.precondition(flux)

    comm.received = 0
    blocks.apply(trace, flux)
    product, comm.received = comm.received, 0
    blocks.loads(exterior.precondition(flux))
    preconditioner = comm.received

    g, phi = (values + 1 for values in blocks.share(trace, flux))
    if boundary.degree == 1:
        exterior.gradient(phi, g, exact_rule(2, 2).barycentric)
    else:
        exterior.tested(phi, g)
    indicators = exterior.whole(np.ones((len(exterior.rows), 2))) + 1
    beside = 1.001 * boundary.points[boundary.facets[exterior.rows]].mean(axis=1) - 0.0005
    layer_potential(boundary, exterior.length, "standard", "fmm", phi, g, beside)
    return product, preconditioner, (blocks, g, phi, indicators)


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("divisions", type=int, help="of each edge; there are 12 times their square in facets")
    parser.add_argument("--ranks", type=int, default=256)
    parser.add_argument("--rank", type=int, help="by default one in the middle")
    parser.add_argument("--order", type=int, default=1)
    parser.add_argument("--coupling", default="symmetric")
    options = parser.parse_args()
    logging.getLogger("parfemcouple").setLevel(
        logging.ERROR
    )  # the row sums of K are wrong without the others
    rank = options.ranks * 3 // 7 if options.rank is None else options.rank

    simulate(*cube_surface(8, options.order), AbsentRanks(0, 2), options.coupling)  # loads the kernels
    points, facets = cube_surface(options.divisions, options.order)
    began = time.process_time()
    with Peak() as peak:
        product, preconditioner, kept = simulate(
            points, facets, AbsentRanks(rank, options.ranks), options.coupling
        )
    result = {
        "facets": len(facets),
        "own_facets": len(kept[0].exterior.rows),
        "peak_bytes_a_facet": round(peak.bytes / len(facets)),
        "kept_bytes_a_facet": round(peak.kept / len(facets)),
        "product_mb": round(product / 1e6, 2),
        "preconditioner_mb": round(preconditioner / 1e6, 2),
        "seconds": round(time.process_time() - began, 1),
    }
    print(json.dumps(result))


if __name__ == "__main__":
    main()
