"""One mesh's problem, equations and solution."""
