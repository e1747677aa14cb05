# dsindy_ml on the paper's systems: exact terms, errors against the bound, and coverage.
systems: [duffing_ps1, duffing_ps2, van_der_pol, rossler, lorenz96]
methods: [dsindy_ml, dsindy, wsindy, pysindy_weak]
sigma: [0.001, 0.01, 0.1, 1]
n_samples: 1000
replicates: 100
system:
  lorenz96: {n_samples: 2000, replicates: 30}
quick:
  systems: [duffing_ps2, rossler]
  sigma: [0.1, 1]
  replicates: 2
