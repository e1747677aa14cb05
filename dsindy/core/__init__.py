"""Measurements, term libraries, vector fields and the fitted model."""
