# All of ODEBench with default options: under ODEFormer's protocol, and from both trajectories.
# Give system.file=PATH.json.
systems: [odebench, odebench_both]
methods: [dsindy_ml]
replicates: 5
system:
  odebench: {degree: auto, noise_law: relative, sigma: 0.03}
  odebench_both: {base: odebench, degree: auto, trajectories: 2, noise_law: gaussian, sigma: 0.01, replicates: 1}
quick:
  replicates: 1
