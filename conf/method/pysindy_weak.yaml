# PySINDy: thresholded least squares on the weak form.
function: dsindy.methods.pysindy.weak
