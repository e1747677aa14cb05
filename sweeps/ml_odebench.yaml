# The polynomial systems of ODEBench, from one trajectory and from both. Give system.file=PATH.json.
systems: [odebench, odebench_both]
methods: [dsindy_ml, dsindy, wsindy, pysindy_weak]
replicates: 5
system:
  odebench_both: {base: odebench, trajectories: 2, methods: [dsindy_ml, pysindy_weak]}
quick:
  replicates: 1
