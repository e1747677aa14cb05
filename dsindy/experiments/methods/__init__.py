"""Methods as a sweep runs them, and what they return."""
