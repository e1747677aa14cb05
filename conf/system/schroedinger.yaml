# The nonlinear Schrödinger equation of u + i v: a breather.
equations:
  u: -0.5 v_xx - (u^2 + v^2) v
  v: 0.5 u_xx + (u^2 + v^2) u
initial:
  u: 2/cosh(x)
  v: 0
space: {x: [-5, 5]}
t_end: 3.1416

n_samples: 251
noise: rms
sigma: [0.05, 0.2, 0.5]
methods: [dsindy_ml, wsindy]
