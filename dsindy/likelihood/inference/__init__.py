"""What the data say of one model."""
