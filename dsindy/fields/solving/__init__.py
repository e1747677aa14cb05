"""Solving partial differential equations."""
