systems: [spring, stiff_spring]
methods: [regression, strict]
replicates: 3
method:
  strict: {base: regression, threshold: 0.5}
system:
  stiff_spring: {base: spring, stiffness: 9, n_samples: 200}
quick:
  replicates: 1
