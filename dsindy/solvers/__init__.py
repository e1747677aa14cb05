"""Numerical problems that know nothing of equations: they take arrays and return arrays."""
