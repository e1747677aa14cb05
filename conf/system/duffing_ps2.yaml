# Duffing oscillator, the paper's second parameter set.
equations:
  u1: u2
  u2: -kappa u1 - gamma u2 - epsilon u1^3
parameters: {kappa: 0.2, gamma: 0.2, epsilon: 1}
initial_states: [0, 1]
t_end: 10
degree: 4
