"""Mesh formats."""
