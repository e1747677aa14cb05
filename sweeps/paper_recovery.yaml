# Coefficients, reconstructions and failure rates. dsindy_ml is not in the paper.
systems: [duffing_ps1, duffing_ps2, van_der_pol, rossler, duffing_ps2_by_size]
methods: [dsindy, l1_sindy, l1_sindy_raw, wsindy, dsindy_ml]
sigma: [0.001, 0.00316, 0.01, 0.0316, 0.1, 0.316, 1]
n_samples: 1000
replicates: 30
method:
  dsindy: {sigma: gp}
  l1_sindy: {sigma: gp}
  l1_sindy_raw: {sigma: gp}
system:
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
