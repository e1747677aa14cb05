"""Measurements, and the ways to get them."""
