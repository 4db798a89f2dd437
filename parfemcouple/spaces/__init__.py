"""Unknowns across the ranks, and the operators and point values that belong to them."""
