# Denoising alone, by one projection.
function: psdn
role: denoiser
