"""What to try next. A move reads the archive, and yields seeds, lines or proposals."""
