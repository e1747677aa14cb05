# Allen and Cahn's equation: small waves that part into two phases.
equations:
  u: D u_xx + u - u^3
parameters: {D: 0.1}
initial:
  u: 0.3 sin(pi x/2.5) cos(pi x/10) + 0.1 sin(pi x/10)
space: {x: [0, 20]}
t_end: 8

n_samples: 256
noise: rms
sigma: [0.05, 0.2]
methods: [dsindy_ml, wsindy]
