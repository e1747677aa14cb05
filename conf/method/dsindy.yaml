# DSINDy, with γ from the corner of the Pareto curve.
function: dsindy
