"""Reference simplices: quadrature rules and polynomial bases."""
