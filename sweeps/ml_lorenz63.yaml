# Chaos under heavy noise, over 10 and over 100 time units.
systems: [lorenz63, lorenz63_long]
methods: [dsindy_ml, dsindy, wsindy, pysindy_weak]
noise: pooled
sigma: [0.1, 0.2, 0.3, 0.4]
n_samples: 1000
replicates: 64
system:
  lorenz63: {dt: 0.01}
  lorenz63_long: {base: lorenz63, dt: 0.01, sigma: 0.2, n_samples: 10000, replicates: 10}
quick:
  systems: lorenz63
  replicates: 1
