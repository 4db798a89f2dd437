"""Save one small mesh in each dimension in the ways that Gmsh can. Needs the gmsh package.

"iron" (1) is [0, 2]^d, "magnet" (2) is [2, 3] x [0, 2]^(d-1), and the facet group "left" (1) is x = 0.
"""

import os
from pathlib import Path

import gmsh
import meshio

OLD, BINARY = {"MshFileVersion": 2.2}, {"Binary": 1}
FILES = {
    "text41.msh": {},
    "binary41.msh": BINARY,
    "text22.msh": OLD,
    "binary22.msh": OLD | BINARY,
    "parametric41.msh": {"SaveParametric": 1},
    "parametric22.msh": OLD | {"SaveParametric": 1},
    "saveall41.msh": {"SaveAll": 1},
    "saveall22.msh": OLD | {"SaveAll": 1},
    "order2.msh": {"ElementOrder": 2},
    "overlapping41.msh": {},
    "overlapping22.msh": OLD,
    "ungrouped.msh": {"SaveAll": 1},
    "unsaved.msh": {},
    "partitioned41.msh": BINARY | {"PartitionCreateGhostCells": 1},
    "partitioned22.msh": OLD | {"PartitionOldStyleMsh2": 0},
    "partitioned_split.msh": {"PartitionSplitMeshFiles": 1},
    "order1.inp": {},
    "order2.inp": {"ElementOrder": 2},
    "text.mesh": {"SaveElementTagType": 2},
    "text.vtk": {},
    "binary.vtk": BINARY,
}


def save(dimension, name, options):
    gmsh.initialize()
    model, occ = gmsh.model, gmsh.model.occ
    for start, width in [(0, 2), (2, 1)]:
        occ.addBox(start, 0, 0, width, 2, 2) if dimension == 3 else occ.addRectangle(start, 0, 0, width, 2)
    occ.fragment(occ.getEntities(dimension), [])
    occ.synchronize()
    left = model.getEntitiesInBoundingBox(-1, -1, -1, 0.1, 3, 3, dimension - 1)
    model.addPhysicalGroup(dimension - 1, [tag for _, tag in left], 1, "left")
    model.addPhysicalGroup(dimension, [1], 1, "iron")
    if not name.startswith("un"):
        model.addPhysicalGroup(dimension, [2], 2, "magnet")
    if name.startswith("overlapping"):
        model.addPhysicalGroup(dimension, [1, 2], 3, "all")
    for key, value in ({"MeshSizeMin": 9} | options).items():
        gmsh.option.setNumber(f"Mesh.{key}", value)
    model.mesh.generate(dimension)
    if name.startswith("partitioned"):
        model.mesh.partition(2)
    gmsh.write(f"{dimension}d_{name}")
    gmsh.finalize()


os.chdir(Path(__file__).parent)
for dimension in (2, 3):
    for name, options in FILES.items():
        save(dimension, name, options)
    Path(f"{dimension}d_partitioned_split_2.msh").unlink()
for source, target in [("2d_text.vtk", "2d_text.vtu"), ("3d_text.vtk", "3d_zlib.vtu")]:
    mesh = meshio.read(source)
    meshio.write(target, mesh, binary="zlib" in target)
