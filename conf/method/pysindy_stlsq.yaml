# PySINDy: thresholded least squares on smoothed differences.
function: dsindy.methods.pysindy.stlsq
