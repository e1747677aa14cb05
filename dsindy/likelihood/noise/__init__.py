"""What the noise is like, and how the inputs run: judged around a fit, and then fitted again."""
