# Fisher's equation: two colonies that grow and spread.
equations:
  u: D u_xx + r u (1 - u)
parameters: {D: 0.5, r: 1}
initial:
  u: 0.6 exp(-(x - 14)^2) + 0.2 exp(-(x - 27)^2/3)
space: {x: [0, 40]}
t_end: 10

n_samples: 256
noise: rms
sigma: [0.05, 0.2]
methods: [dsindy_ml, wsindy]
