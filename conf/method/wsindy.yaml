# Weak-form SINDy.
function: wsindy
