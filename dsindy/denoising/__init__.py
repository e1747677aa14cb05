"""Estimating the noise and removing it from measured states."""
