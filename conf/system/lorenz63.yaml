# Lorenz's convection model of 1963, on its attractor.
equations:
  u1: prandtl (u2 - u1)
  u2: u1 (rho - u3) - u2
  u3: u1 u2 - beta u3
parameters: {prandtl: 10, rho: 28, beta: 2.6666666666666665}
initial_states: [-8, 8, 27]
t_end: 10
degree: 2
