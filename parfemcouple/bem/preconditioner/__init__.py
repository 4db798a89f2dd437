"""Cheap stand-ins for the boundary operators. They need a `Surface`, and at most a few entries of V."""

from .air import Air, air_network
from .inverse_factor import inverse_factor
from .patches import PatchInverse
from .tree_norm import SingleLayerInverse

__all__ = ["Air", "PatchInverse", "SingleLayerInverse", "air_network", "inverse_factor"]
