# Denoising alone, by Gaussian-process regression.
function: gp
role: denoiser
