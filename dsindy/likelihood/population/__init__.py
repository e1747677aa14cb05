"""Subjects that draw their parameters from a population: nonlinear mixed effects."""
