# Higher orders from position alone, beside the same systems fully measured; and a coarse record.
systems: [duffing, duffing_full, oscillator, oscillator_full, pendulum, pendulum_full, jerk, jerk_full,
  lorenz_xz, lorenz_full, coarse]
methods: [dsindy_ml]
noise: per_state
sigma: 0.1
n_samples: 1000
replicates: 200
system:
  duffing:
    equations: x'' = -0.2 x - 0.2 x' - x^3; x(0) = 0; x'(0) = 1
    t_end: 10
    degree: 3
    method: {order: 2}
  duffing_full: {base: duffing_ps2, t_end: 10, degree: 3}
  oscillator:
    equations: x'' = -x + 2 x' - 2 x^2 x'; x(0) = 0; x'(0) = 1
    t_end: 10
    degree: 3
    method: {order: 2}
  oscillator_full: {base: van_der_pol, t_end: 10, degree: 3}
  pendulum:
    equations: x'' = -9.81 sin(x) - 0.3 x'; x(0) = 2.5; x'(0) = 0
    t_end: 10
    degree: 3
    terms: [sin(x)]
    method: {order: 2}
  pendulum_full:
    equations: {x: v, v: -9.81 sin(x) - 0.3 v}
    initial_states: [2.5, 0]
    t_end: 10
    degree: 3
    terms: [sin(x)]
  jerk: # Sprott's simplest dissipative chaotic flow
    equations: x''' = -2.017 x'' + x'^2 - x; x(0) = 0; x'(0) = 0; x''(0) = 1
    t_end: 60
    degree: 2
    method: {order: 3}
  jerk_full:
    equations: {x: v, v: a, a: -2.017 a + v^2 - x}
    initial_states: [0, 0, 1]
    t_end: 60
    degree: 2
  lorenz_xz: # Lorenz 63 with y = x + x'/10 eliminated
    equations: >
      x'' = 270 x - 11 x' - 10 x z; z' = x^2 + 0.1 x x' - 2.6666666666666665 z;
      x(0) = -8; x'(0) = 160; z(0) = 27
    t_end: 10
    degree: 2
    method: {order: {x: 2, z: 1}}
  lorenz_full: {base: lorenz63}
  coarse:
    equations: x'' = mu (1 - x^2) x' - x; x(0) = 1; x'(0) = 0
    parameters: {mu: 0.5}
    dt: 2
    replicates: 50
    n_samples: 50
    noise: absolute
    method: {equations: "x'' = mu (1 - x^2) x' - x"}
quick:
  systems: [duffing, coarse]
  replicates: 1
