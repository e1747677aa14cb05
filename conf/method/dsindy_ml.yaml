# States and coefficients fitted together, and terms chosen by likelihood.
function: dsindy_ml
