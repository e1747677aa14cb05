# Lorenz 96: coefficients, derivatives and prediction time. dsindy_ml is not in the paper.
systems: [lorenz96]
methods: [dsindy, l1_sindy, l1_sindy_raw, wsindy, dsindy_ml]
sigma: [0.001, 0.00316, 0.01, 0.0316, 0.1, 0.316, 1]
n_samples: 2000
replicates: 30
method:
  dsindy: {sigma: gp}
  l1_sindy: {sigma: gp}
  l1_sindy_raw: {sigma: gp}
quick:
  sigma: [0.1, 1]
  n_samples: 500
  replicates: 2
  system:
    lorenz96: {degree: 2}
