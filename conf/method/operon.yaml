# Operon: symbolic regression on smoothed derivatives, from the extra `operon`.
function: dsindy.methods.operon.regression
