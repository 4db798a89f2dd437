"""Conforming refinement by bisection."""
