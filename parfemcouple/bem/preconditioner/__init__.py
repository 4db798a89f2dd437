"""Cheap stand-ins for the boundary operators. Each depends on a `Surface` alone."""

from .air import Air, air_network
from .inverse_factor import inverse_factor
from .patches import PatchInverse
from .tree_norm import SingleLayerInverse

__all__ = ["Air", "PatchInverse", "SingleLayerInverse", "air_network", "inverse_factor"]
