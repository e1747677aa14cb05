# PySINDy: thresholded least squares on the weak form of a field.
function: dsindy.methods.pysindy_fields.weak
