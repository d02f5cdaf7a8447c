"""Roots, linear algebra, quadrature and block averages."""
