# Each law of noise on five positive systems: found by the fit, told to it, and taken for white.
# Run it once for each law, with its own output: noise_law=relative
systems: [predators, brusselator, selkov, competition, food_chain]
methods: [dsindy_ml, told, white]
noise: per_state
sigma: 0.05
n_samples: 1000
replicates: 50
method:
  told: {base: dsindy_ml, noise_law: "${noise_law}"}
  white: {base: dsindy_ml, noise_law: gaussian}
system:
  predators:
    equations: {x: x - 0.1 x y, y: -1.5 y + 0.075 x y}
    initial_states: [10, 5]
    t_end: 20
    degree: 2
  brusselator:
    equations: {x: 1 - 4 x + x^2 y, y: 3 x - x^2 y}
    initial_states: [1, 1]
    t_end: 25
    degree: 3
  selkov:
    equations: {x: -x + 0.08 y + x^2 y, y: 0.6 - 0.08 y - x^2 y}
    initial_states: [0.3, 1]
    t_end: 40
    degree: 3
  competition:
    equations: {x: 3 x - x^2 - 2 x y, y: 2 y - x y - y^2}
    initial_states: [[0.2, 0.1], [2.5, 2.2]]
    t_end: 6
    degree: 2
  food_chain:
    equations: {x: x - 0.1 x^2 - 0.5 x y, y: 0.4 x y - 0.3 y - 0.6 y z, z: 0.5 y z - 0.6 z}
    initial_states: [1, 0.8, 0.6]
    t_end: 30
    degree: 2
quick:
  systems: predators
  replicates: 1
noise_law: gaussian
