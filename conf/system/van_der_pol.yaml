# Van der Pol oscillator, approaching its limit cycle.
equations:
  u1: u2
  u2: -u1 + gamma u2 - gamma u1^2 u2
parameters: {gamma: 2}
initial_states: [0, 1]
t_end: 10
degree: 4
