# Lorenz 96: a ring of `size` states.
equations:
  u[i]: (u[i+1] - u[i-2]) u[i-1] - u[i] + forcing
size: 6
parameters: {forcing: 8}
initial_states: [1, 8] # on a ring the last value repeats
t_end: 5
degree: 3

# The paper's settings for this system, of ℓ1-SINDy and of WSINDy.
method:
  tikhonov_floor: 1e-16
  fit_weight: 0.4
  overlap: 0.1
  wsindy: {note: "its default settings for Lorenz 96 were chosen for N = 2000, and do poorly at other sizes"}

# From this size on, degree 3 has over 2000 terms, and five units of time cannot tell them apart.
large:
  size: 21
  degree: 2
  dt: 0.025
  n_samples: 2000
  sigma: [0.4, 1]
  replicates: 1
  methods: [dsindy_ml, wsindy]
  note: >-
    above 20 states the defaults are degree 2, steps of 0.025, and the methods dsindy_ml and wsindy;
    dsindy and l1_sindy cannot fit so many in minutes, and run only if methods= names them
