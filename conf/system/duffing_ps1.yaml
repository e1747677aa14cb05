# Duffing oscillator, the paper's first parameter set: coefficients of very different sizes.
equations:
  u1: u2
  u2: -kappa u1 - gamma u2 - epsilon u1^3
parameters: {kappa: 1, gamma: 0.1, epsilon: 5}
initial_states: [0, 1]
t_end: 10
degree: 4
