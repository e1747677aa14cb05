# DSINDy with γ from the Pareto curve and from theory, and with the consistent Gramian.
systems: [duffing_ps1, duffing_ps2, van_der_pol, rossler, lorenz96, duffing_ps2_by_size]
methods: [dsindy, dsindy_theory, dsindy_consistent]
sigma: [0.001, 0.00316, 0.01, 0.0316, 0.1, 0.316, 1]
n_samples: 1000
replicates: 30
method:
  dsindy: {sigma: gp}
  dsindy_theory: {sigma: gp}
  dsindy_consistent: {base: dsindy, sigma: gp, gramian: consistent}
system:
  lorenz96: {n_samples: 2000}
  duffing_ps2_by_size:
    base: duffing_ps2
    sigma: [0.01, 0.1, 1]
    n_samples: [250, 500, 1000, 2000, 4000, 8000]
quick:
  sigma: [0.1, 1]
  n_samples: 250
  replicates: 2
  system:
    duffing_ps2_by_size: {sigma: [0.1, 1], n_samples: [250, 500]}
    lorenz96: {n_samples: 500, degree: 2}
