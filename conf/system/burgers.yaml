# Burgers' equation: a hump that steepens. With nu=0 it is inviscid, and breaks into a shock.
equations:
  u: -u u_x + nu u_xx
parameters: {nu: 0.1}
initial:
  u: exp(-(x - 6)^2)
space: {x: [0, 16]}
t_end: 10

n_samples: 256
noise: rms
sigma: [0.05, 0.2, 0.5, 1]
methods: [dsindy_ml, wsindy]
