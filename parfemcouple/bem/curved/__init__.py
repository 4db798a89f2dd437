"""Layer integrals of degree 2 and more, on flat and curved facets. See docs/method/curved-quadrature.md."""
