"""Where and how tasks run: in worker processes, on Ray or without it."""
