"""Formulas in users' text: parsed against a whitelist, differentiated, and evaluated on arrays."""

from .expression import Expression, define, evaluate_all

__all__ = ["Expression", "define", "evaluate_all"]
