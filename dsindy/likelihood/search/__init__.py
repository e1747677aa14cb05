"""Which model to try next, and from where."""
