# The fields at 20% noise, and at the most that each should bear.
systems: [burgers, inviscid, kdv, kuramoto_sivashinsky, schroedinger, allen_cahn, fisher, reaction_diffusion]
methods: [dsindy_ml, wsindy]
replicates: 100
system:
  burgers: {sigma: [0.2, 1]}
  inviscid: {base: burgers, nu: 0, sigma: [0.2, 1]}
  kdv: {sigma: [0.2, 1]}
  kuramoto_sivashinsky: {sigma: [0.2, 1]}
  schroedinger: {sigma: [0.2, 0.5], replicates: 20}
  allen_cahn: {sigma: 0.2}
  fisher: {sigma: 0.2}
  reaction_diffusion: {sigma: [0.2, 0.25], replicates: 20}
quick:
  replicates: 1
