# Not a method: the projection onto the true Φ*, which shows the best that PSDN could do.
function: known_projection
role: reference
