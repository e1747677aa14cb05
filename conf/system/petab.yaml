# A PEtab problem: system.file=problem.yaml. Each replicate is a search of its own, from other starts.
source: petab
file: null

degree: auto
sigma: 0
n_samples: null
methods: [dsindy_ml]
replicates: 10
