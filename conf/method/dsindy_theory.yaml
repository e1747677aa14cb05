# DSINDy, with γ from the theory.
function: dsindy_theory
