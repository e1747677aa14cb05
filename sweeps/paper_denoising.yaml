# IterPSDN against Gaussian-process regression, at noise variances from 1e-6 to 1.
systems: [duffing_ps1, duffing_ps2, van_der_pol, rossler, lorenz96]
methods: [iter_psdn, gp]
sigma: [0.001, 0.00316, 0.01, 0.0316, 0.1, 0.316, 1]
n_samples: 1000
replicates: 30
method:
  iter_psdn: {sigma: gp}
system:
  lorenz96: {n_samples: 2000}
quick:
  sigma: [0.1, 1]
  n_samples: 250
  replicates: 2
  system:
    lorenz96: {n_samples: 500, degree: 2}
