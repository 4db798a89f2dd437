"""Figures of results. Only rank 0 draws, and only it loads matplotlib, which takes most of a second."""
