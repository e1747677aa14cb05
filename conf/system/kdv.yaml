# Korteweg and de Vries's equation: a soliton that catches up with a smaller one.
equations:
  u: -6 u u_x - u_xxx
initial:
  u: 0.5/cosh(0.5 (x - 15))^2 + 0.25/cosh(0.354 (x - 30))^2
space: {x: [0, 60]}
t_end: 20

n_samples: 256
noise: rms
sigma: [0.05, 0.2, 0.5, 1]
methods: [dsindy_ml, wsindy]
