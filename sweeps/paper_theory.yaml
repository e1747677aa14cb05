# Denoising against theory: the projection onto the true Φ*, PSDN and IterPSDN, as N grows.
systems: [duffing_ps1, van_der_pol, rossler, lorenz96]
methods: [known_projection, psdn, iter_psdn]
sigma: 0.316
n_samples: [100, 300, 1000, 3000, 10000]
replicates: 50
method:
  sigma: known
system:
  lorenz96: {sigma: 1}
quick:
  n_samples: [100, 300]
  replicates: 2
