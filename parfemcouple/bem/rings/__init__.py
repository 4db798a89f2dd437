"""Layer operators and potentials of a surface of revolution, from the kernels of rings."""
