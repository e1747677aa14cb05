# ℓ1-SINDy, differentiating the denoised states.
function: l1_sindy
