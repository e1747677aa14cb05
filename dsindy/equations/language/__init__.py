"""Written equations: from a text to `Dynamics`. The text is parsed, and never run."""
