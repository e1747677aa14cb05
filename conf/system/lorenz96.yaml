# Lorenz 96: a ring of `size` states.
equations:
  u[i]: (u[i+1] - u[i-2]) u[i-1] - u[i] + forcing
size: 6
parameters: {forcing: 8}
initial_states: [1, 8] # on a ring the last value repeats
t_end: 5
degree: 3

# The paper's settings for this system, of ℓ1-SINDy and of WSINDy.
method:
  tikhonov_floor: 1e-16
  fit_weight: 0.4
  overlap: 0.1
  wsindy: {note: "its default settings for Lorenz 96 were chosen for N = 2000, and do poorly at other sizes"}
