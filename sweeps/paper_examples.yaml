# One record each of Duffing and Lorenz 96, whose fitted models are drawn beside the measurements.
systems: [duffing_ps2, lorenz96]
methods: [dsindy, l1_sindy, l1_sindy_raw, wsindy]
sigma: 0.1
n_samples: 1000
replicates: 1
method:
  dsindy: {sigma: gp}
  l1_sindy: {sigma: gp}
  l1_sindy_raw: {sigma: gp}
system:
  lorenz96: {sigma: 1, n_samples: 2000}
quick:
  n_samples: 250
  system:
    lorenz96: {n_samples: 500, degree: 2}
