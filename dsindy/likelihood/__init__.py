"""The parts of `dsindy_ml`: states and coefficients fitted together, terms chosen by evidence."""
