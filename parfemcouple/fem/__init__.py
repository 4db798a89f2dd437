"""Finite element integrals on one rank's cells. Nothing here knows of MPI."""
