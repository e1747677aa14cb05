# Data with no noise, data with about 15 samples per period, and a library that lacks a true term.
systems:
  - duffing_ps1
  - duffing_ps2
  - van_der_pol
  - rossler
  - lorenz63
  - lorenz96
  - duffing_coarse
  - van_der_pol_coarse
  - rossler_coarse
  - lorenz63_coarse
  - duffing_lacking
  - van_der_pol_lacking
  - rossler_lacking
  - lorenz63_lacking
methods: [dsindy_ml, dsindy, wsindy, pysindy_weak]
sigma: [0.001, 0.01]
n_samples: 1000
replicates: 10
system:
  duffing_ps1: {sigma: 0, replicates: 1}
  duffing_ps2: {sigma: 0, replicates: 1}
  van_der_pol: {sigma: 0, replicates: 1}
  rossler: {sigma: 0, replicates: 1}
  lorenz63: {sigma: 0, replicates: 1}
  lorenz96: {sigma: 0, replicates: 1, n_samples: 2000}
  duffing_coarse: {base: duffing_ps2, t_end: 30, n_samples: 60, sigma: [0.001, 0.01], replicates: 10}
  van_der_pol_coarse: {base: van_der_pol, t_end: 30, n_samples: 60, sigma: [0.001, 0.01], replicates: 10}
  rossler_coarse: {base: rossler, t_end: 40, n_samples: 100, sigma: [0.001, 0.01], replicates: 10}
  lorenz63_coarse: {base: lorenz63, n_samples: 200, sigma: [0.001, 0.01], replicates: 10}
  duffing_lacking: {base: duffing_ps2, degree: 2, sigma: [0.01, 0.1], replicates: 10}
  van_der_pol_lacking: {base: van_der_pol, degree: 2, sigma: [0.01, 0.1], replicates: 10}
  rossler_lacking: {base: rossler, degree: 1, sigma: [0.01, 0.1], replicates: 10}
  lorenz63_lacking: {base: lorenz63, degree: 1, sigma: [0.01, 0.1], replicates: 10}
quick:
  systems: [van_der_pol, van_der_pol_coarse, van_der_pol_lacking]
