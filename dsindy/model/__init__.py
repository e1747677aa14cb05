"""The fitted model, and printing, simulating, forecasting, plotting and saving it."""
