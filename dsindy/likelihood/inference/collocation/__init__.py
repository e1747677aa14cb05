"""Inference with the states at every node as unknowns, which a Kalman filter eliminates."""
