"""Find the differential equations behind noisy time series."""
