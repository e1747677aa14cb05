# DSINDy with the default noise level, beside the paper's: the residual of a Gaussian process.
systems: [duffing_ps1, duffing_ps2, van_der_pol, rossler, lorenz96, duffing_ps2_by_size]
methods: [dsindy, dsindy_gp]
sigma: [0.001, 0.01, 0.1, 1]
n_samples: 1000
replicates: 50
method:
  dsindy_gp: {base: dsindy, sigma: gp}
system:
  lorenz96: {n_samples: 2000, replicates: 10}
  duffing_ps2_by_size: {base: duffing_ps2, sigma: 0.1, n_samples: [500, 1000, 2000, 4000, 8000]}
quick:
  replicates: 2
  system:
    lorenz96: {replicates: 1}
