# The systems of ODEBench (arXiv:2310.05573), one group each: system.file=PATH.json
source: odebench
file: null
ids: null # all of them
trajectories: 1

sigma: 0.01
noise: per_state
n_samples: 512
