"""What needs no numerics. This file imports nothing, so that thread defaults can precede NumPy."""
