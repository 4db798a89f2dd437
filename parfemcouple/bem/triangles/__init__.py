"""Integrals over flat triangles at lowest order."""
