"""The moves that fit named laws. Each law is a frame of its own, on the scale of the sums."""
