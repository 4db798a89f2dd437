"""Geometry files and closed surfaces, meshed by Gmsh in a process of its own."""
