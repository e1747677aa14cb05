# Written equations without any guess. The first three are those of MAGI (Yang, Wong and Kou, 2021).
systems: [fitzhugh, hes1, transduction, epidemic, absorption, enzyme, goodwin, lorenz_x]
methods: [dsindy_ml]
replicates: 100
system:
  fitzhugh:
    equations: &fitzhugh |
      V' = c (V - V^3/3 + R)
      R' = -(V - a + b R)/c
    parameters: {a: 0.2, b: 0.2, c: 3}
    initial_states: [-1, 1]
    t_end: 20
    n_samples: 41
    sigma: 0.2
    method: {equations: *fitzhugh}
  hes1:
    equations: &hes1 |
      P' = -a P H + b M - c P
      M' = -d M + e/(1 + P^2)
      H' = -a P H + f/(1 + P^2) - g H
    parameters: {a: 0.022, b: 0.3, c: 0.031, d: 0.028, e: 0.5, f: 20, g: 0.3}
    initial_states: [1.439, 2.037, 17.904]
    times:
      P: [0, 15, 30, 45, 60, 75, 90, 105, 120, 135, 150, 165, 180, 195, 210, 225, 240]
      M: [7.5, 22.5, 37.5, 52.5, 67.5, 82.5, 97.5, 112.5, 127.5, 142.5, 157.5, 172.5, 187.5, 202.5, 217.5, 232.5]
    noise_law: lognormal
    sigma: 0.15
    method: {equations: *hes1, noise_law: lognormal}
  transduction:
    equations: &transduction |
      S' = -k1 S - k2 S R + k3 C
      D' = k1 S
      R' = -k2 S R + k3 C + V P/(K + P)
      C' = k2 S R - (k3 + k4) C
      P' = k4 C - V P/(K + P)
    parameters: {k1: 0.07, k2: 0.6, k3: 0.05, k4: 0.3, V: 0.017, K: 0.3}
    initial_states: [1, 0, 1, 0, 0]
    times: [0, 1, 2, 4, 5, 7, 10, 15, 20, 30, 40, 50, 60, 80, 100]
    sigma: 0.01
    method: {equations: *transduction}
  epidemic:
    equations: &epidemic |
      S' = -beta S I/1000
      I' = beta S I/1000 - gamma I
    parameters: {beta: 0.6, gamma: 0.15}
    initial_states: [990, 10]
    observed: [I]
    t_end: 50
    n_samples: 26
    sigma: 10
    method: {equations: *epidemic}
  absorption:
    equations: &absorption |
      gut' = -ka gut
      blood' = ka gut - ke blood - k12 blood + k21 tissue
      tissue' = k12 blood - k21 tissue
      gut(0) = 100
      blood(0) = 0
      tissue(0) = 0
    parameters: {ka: 1.5, ke: 0.25, k12: 0.4, k21: 0.15}
    initial_states: [100, 0, 0]
    observed: [blood]
    times: [0, 0.25, 0.5, 0.75, 1, 1.5, 2, 3, 4, 5, 6, 8, 10, 12, 16, 20, 24, 30, 36]
    sigma: 0.5
    method: {equations: *absorption}
  enzyme:
    equations: &enzyme |
      s' = -V s/(K + s)
      p' = V s/(K + s) - k p
    parameters: {V: 1.5, K: 3, k: 0.2}
    initial_states: [10, 0]
    t_end: 20
    n_samples: 30
    sigma: 0.15
    method: {equations: *enzyme}
  goodwin:
    equations: &goodwin |
      x' = 1/(1 + z^10) - a x
      y' = x - b y
      z' = y - c z
    parameters: {a: 0.3, b: 0.4, c: 0.5}
    initial_states: [0.1, 0.4, 1.5]
    observed: [x, z]
    t_end: 60
    n_samples: 60
    noise: per_state
    sigma: 0.1
    method: {equations: *goodwin}
  lorenz_x:
    equations: &lorenz_x |
      x' = s (y - x)
      y' = x (r - z) - y
      z' = x y - b z
    parameters: {s: 10, r: 28, b: 2.667}
    initial_states: [-8, 8, 27]
    observed: [x]
    t_end: 4
    n_samples: 100
    sigma: 0.5
    method: {equations: *lorenz_x}
quick:
  systems: [enzyme]
  replicates: 1
