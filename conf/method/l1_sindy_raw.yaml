# ℓ1-SINDy, differentiating the measurements.
function: l1_sindy_raw
