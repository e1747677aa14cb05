# A spiral wave of the λ–ω system, in two dimensions.
equations:
  u: D (u_xx + u_yy) + u - (u^2 + v^2) (u - beta v)
  v: D (v_xx + v_yy) + v - (u^2 + v^2) (v + beta u)
parameters: {D: 0.1, beta: 1}
initial:
  u: tanh(sqrt(x^2 + y^2 + 1e-12)) (x cos(sqrt(x^2 + y^2 + 1e-12)) + y sin(sqrt(x^2 + y^2 + 1e-12)))/sqrt(x^2 + y^2 + 1e-12)
  v: tanh(sqrt(x^2 + y^2 + 1e-12)) (y cos(sqrt(x^2 + y^2 + 1e-12)) - x sin(sqrt(x^2 + y^2 + 1e-12)))/sqrt(x^2 + y^2 + 1e-12)
space: {x: [-10, 10], y: [-10, 10]}
t_end: 10
points: 128

n_samples: 101
noise: rms
sigma: [0.05, 0.25]
methods: [dsindy_ml, wsindy]
