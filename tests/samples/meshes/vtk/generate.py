"""Save ../3d_text.vtk again in each of VTK's own ways, with arrays that a mesh does not need."""

import os
from pathlib import Path

import numpy as np
from vtkmodules.util.numpy_support import numpy_to_vtk
from vtkmodules.vtkCommonCore import vtkStringArray
from vtkmodules.vtkIOLegacy import vtkUnstructuredGridReader, vtkUnstructuredGridWriter
from vtkmodules.vtkIOXML import vtkXMLUnstructuredGridWriter


def strings(name, count):
    array = vtkStringArray()
    array.SetName(name)
    for row in range(count):
        array.InsertNextValue("POINTS 1" if row else "a long text " * 10)
    return array


os.chdir(Path(__file__).parent)
reader = vtkUnstructuredGridReader()
reader.SetFileName("../3d_text.vtk")
reader.Update()
grid = reader.GetOutput()
grid.GetFieldData().AddArray(strings("title", 1))
grid.GetCellData().AddArray(strings("cell notes", grid.GetNumberOfCells()))
vectors = numpy_to_vtk(np.full((grid.GetNumberOfPoints(), 3), np.nan), deep=True)
vectors.SetName("B")
grid.GetPointData().SetVectors(vectors)
grid.GetPoints().GetData().GetRange(-1)  # which is then saved as metadata

for form in ("ASCII", "Binary"):
    writer = vtkUnstructuredGridWriter()
    getattr(writer, f"SetFileTypeTo{form}")()
    writer.SetInputData(grid)
    writer.SetFileName(f"{form.lower()}51.vtk")
    writer.Write()
for mode, compressor, encoded in [
    ("Ascii", "None", False),
    ("Binary", "None", False),
    ("Binary", "LZMA", False),
    ("Appended", "ZLib", True),
    ("Appended", "LZ4", False),
]:
    writer = vtkXMLUnstructuredGridWriter()
    getattr(writer, f"SetDataModeTo{mode}")()
    getattr(writer, f"SetCompressorTypeTo{compressor}")()
    writer.SetEncodeAppendedData(encoded)
    writer.SetBlockSize(1024)
    writer.SetInputData(grid)
    writer.SetFileName(f"{mode}_{compressor}.vtu".lower())
    writer.Write()
