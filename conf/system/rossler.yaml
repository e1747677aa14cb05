# Rössler system; its third state stays near zero for most of the record.
equations:
  u1: -u2 - u3
  u2: u1 + alpha u2
  u3: beta - kappa u3 + u1 u3
parameters: {alpha: 0.2, beta: 0.2, kappa: 5.7}
initial_states: [0, -5, 0]
t_end: 10
degree: 2
