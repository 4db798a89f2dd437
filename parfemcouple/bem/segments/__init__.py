"""Integrals over straight segments at lowest order."""
