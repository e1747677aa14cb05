# PySINDy: a bagged ensemble on the weak form.
function: dsindy.methods.pysindy.ensemble
