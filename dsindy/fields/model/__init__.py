"""The fitted model of a field: printing, simulating, plotting and saving it."""
