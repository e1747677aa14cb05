equations:
  x: v
  v: -stiffness x - damping v
parameters: {stiffness: 2, damping: 0.3}
initial_states: [1, 0]
t_end: 4
methods: regression
sigma: [0.001, 0.01]
n_samples: 100
