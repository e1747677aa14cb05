equations: {y: -0.5 y}
initial_states: [2]
t_end: 2
methods: regression
sigma: 0.001
n_samples: 50
