# Denoising alone, by iterated projections.
function: iter_psdn
role: denoiser
