# Chaotic systems over ten periods: coarse with little noise, and fine with much. Give system.file=PATH.json.
systems: [coarse, noisy]
methods: [dsindy_ml]
replicates: 3
system:
  coarse: {base: odebench, n_samples: 100, sigma: 0.01}
  noisy: {base: odebench, n_samples: 1000, sigma: 0.2}
quick:
  replicates: 1
