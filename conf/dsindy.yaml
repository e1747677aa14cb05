# The defaults of `python -m dsindy.sweep`; its --help describes each key.
systems: []
methods: [dsindy_ml, dsindy, l1_sindy, wsindy]
sigma: [0.01, 0.1, 1]
noise: absolute
n_samples: [500, 2000, 8000]
replicates: 2
precision: 0.05
max_replicates: 200
seed: 0
metrics: []

output: null
timeout: 3600
quick: false
dry_run: false
retry_failed: false
recompute: false
accept: []
