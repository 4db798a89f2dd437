"""The loop: solve, estimate, mark, refine."""
