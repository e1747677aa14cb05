# Gross outliers, or with `outliers=0 clipping=0.1` a clipped state, beside the same data without them.
systems: [lorenz63, van_der_pol, duffing_ps2, rossler, predators]
methods: [dsindy_ml]
noise: per_state
sigma: 0.05
n_samples: 1000
replicates: 50
outliers: 0.05
clipped: [u1]
blanked: [false, true]
system:
  rossler: {t_end: 40}
  predators:
    equations: {u1: u1 - 0.1 u1 u2, u2: -1.5 u2 + 0.075 u1 u2}
    initial_states: [10, 5]
    t_end: 20
quick:
  systems: predators
  replicates: 1
