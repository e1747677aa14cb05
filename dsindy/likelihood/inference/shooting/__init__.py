"""Inference by solving the equations from their initial states, with sensitivities."""
