"""Where a search starts: readings of the data, and draws of what they leave open."""
