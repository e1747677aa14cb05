"""Equations from a dense grid: the weak form, weighted by its own covariance."""
