"""Write the curved samples, with Gmsh and VTK.

Each is a straight simplex of higher order, whose nodes were then moved from x to x + y^2 / 4.
"""

import os
from pathlib import Path

import gmsh
import numpy as np
from vtkmodules import vtkCommonDataModel as model
from vtkmodules.util.numpy_support import numpy_to_vtk
from vtkmodules.vtkCommonCore import vtkPoints
from vtkmodules.vtkIOLegacy import vtkUnstructuredGridWriter
from vtkmodules.vtkIOXML import vtkXMLUnstructuredGridWriter

CORNERS = np.vstack([np.zeros(3), np.eye(3)])


def bent(points):
    moved = np.array(points)
    moved[..., 0] += moved[..., 1] ** 2 / 4
    return moved


def save_with_gmsh(dimension, degree, name, incomplete=False):
    gmsh.initialize()
    gmsh.option.setNumber("General.Terminal", 0)
    gmsh.option.setNumber("Mesh.MshFileVersion", 2.2 if "22" in name else 4.1)
    gmsh.option.setNumber("Mesh.SecondOrderIncomplete", incomplete)
    mesh = gmsh.model.mesh
    entity = gmsh.model.addDiscreteEntity(dimension)
    tags = np.arange(1, dimension + 2)
    mesh.addNodes(dimension, entity, tags, CORNERS[: dimension + 1].ravel())
    mesh.addElementsByType(entity, {2: 2, 3: 4}[dimension], [1], tags)
    mesh.setOrder(degree)
    tags, points, _ = mesh.getNodes()
    for tag, point in zip(tags, points.reshape(-1, 3)):
        mesh.setNode(tag, bent(point), [])
    gmsh.write(f"{dimension}d_{name}")
    gmsh.finalize()


def save_with_vtk(dimension, degree, cell, name):
    count = cell.GetNumberOfPoints()
    reference = np.reshape(cell.GetParametricCoords(), (count, 3))
    points = vtkPoints()
    points.SetData(numpy_to_vtk(bent(reference), deep=True))
    grid = model.vtkUnstructuredGrid()
    grid.SetPoints(points)
    grid.InsertNextCell(cell.GetCellType(), count, range(count))
    writer = vtkXMLUnstructuredGridWriter() if name.endswith("u") else vtkUnstructuredGridWriter()
    writer.SetInputData(grid)
    writer.SetFileName(f"{dimension}d_order{degree}_{name}")
    writer.Write()


def lagrange_cell(dimension, degree):
    cell = model.vtkLagrangeTriangle() if dimension == 2 else model.vtkLagrangeTetra()
    count = {2: [6, 10, 15, 21], 3: [10, 20, 35, 56]}[dimension][degree - 2]
    cell.GetPointIds().SetNumberOfIds(count)
    cell.GetPoints().SetNumberOfPoints(count)
    cell.Initialize()
    return cell


os.chdir(Path(__file__).parent)
for dimension in (2, 3):
    for degree in (2, 3, 4, 5):
        save_with_gmsh(dimension, degree, f"order{degree}_41.msh")
        save_with_vtk(dimension, degree, lagrange_cell(dimension, degree), "lagrange.vtu")
    save_with_gmsh(dimension, 3, "order3_22.msh")
    save_with_gmsh(dimension, 2, "order2_gmsh.inp")
    save_with_gmsh(dimension, 2, "order2_gmsh.mesh")
    save_with_gmsh(dimension, 2, "order2_gmsh.vtk")
    save_with_gmsh(dimension, 5, "incomplete.msh", incomplete=True)
    quadratic = model.vtkQuadraticTriangle() if dimension == 2 else model.vtkQuadraticTetra()
    save_with_vtk(dimension, 2, quadratic, "quadratic.vtk")
