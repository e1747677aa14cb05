# Textbook models on short records, held out: none is in ml_short, and the search is not to be tuned on them.
# They are written out with no guess. The noise is a share of each column's spread.
systems:
  [ dimerisation, parallel_orders, diester, substrate_inhibition, enzyme_decay, chain_reaction,
    polymerisation, isomer_cycle, self_heating, autorepression, mixed_elimination, enterohepatic,
    autoinduction, glucose_tolerance, precursor_pool, myelosuppression, resistance, tracer_uptake,
    budworm, fishery, leslie_gower, life_stages, cell_quota, self_poisoning, vaccination,
    isolation, cholera, core_group, saturated_incidence, rabies ]
methods: [dsindy_ml]
noise: per_state
replicates: 20
system:
  # Kinetics
  dimerisation:
    equations: &dimerisation |
      M' = -2 kf M^2 + 2 kr D
      D' = kf M^2 - kr D
      D(0) = 0
    parameters: {kf: 1.0e+4, kr: 0.15}
    initial_states: [5.0e-5, 0]
    t_end: 3
    n_samples: 10
    sigma: 0.1
    method: {equations: *dimerisation}
  parallel_orders:
    equations: &parallel_orders |
      A' = -k1 A - 2 k2 A^2
      P' = k1 A
      Q' = k2 A^2
      P(0) = 0; Q(0) = 0
    parameters: {k1: 1.0e-5, k2: 3.0e-5}
    initial_states: [0.5, 0, 0]
    t_end: 150000
    n_samples: 8
    sigma: 0.15
    method: {equations: *parallel_orders}
  diester:
    equations: &diester |
      A' = -k1 A B
      B' = -k1 A B - k2 M B
      M' = k1 A B - k2 M B
      M(0) = 0
    parameters: {k1: 0.9, k2: 0.25}
    initial_states: [0.02, 0.05, 0]
    times: [0, 10, 20, 40, 60, 100, 150, 240, 360]
    sigma: 0.2
    method: {equations: *diester}
  substrate_inhibition:
    equations: &substrate_inhibition |
      s' = -V s/(K + s + s^2/Ki)
      K = 2e-5
    parameters: {V: 4.0e-6, Ki: 3.0e-4}
    initial_states: [8.0e-4]
    t_end: 540
    n_samples: 22
    sigma: 0.05
    method: {equations: *substrate_inhibition}
  enzyme_decay:
    equations: &enzyme_decay |
      E' = -kd E
      S' = -kcat E S/(K + S)
    parameters: {kd: 0.001, kcat: 7, K: 8.0e-4}
    initial_states: [1.0e-6, 0.002]
    t_end: 1500
    n_samples: 16
    sigma: 0.05
    method: {equations: *enzyme_decay}
  chain_reaction:
    equations: &chain_reaction |
      rate = k H B^1.5/(B + m P)
      H' = -rate
      B' = -rate
      P' = 2 rate
      P(0) = 0
    parameters: {k: 0.02, m: 0.8}
    initial_states: [0.01, 0.014, 0]
    t_end: 2400
    n_samples: 13
    sigma: 0.08
    method: {equations: *chain_reaction}
  polymerisation:
    equations: &polymerisation |
      m' = -ke m F
      F' = kn m^2
      y = a (m0 - m)
      ke = 400; m0 = 2e-4
      m(0) = m0; F(0) = 0
    parameters: {kn: 0.01, a: 3.0e+7}
    initial_states: [2.0e-4, 0]
    observed: [y]
    t_end: 12000
    n_samples: 14
    sigma: 0.1
    method: {equations: *polymerisation}
  isomer_cycle:
    equations: &isomer_cycle |
      A' = -k1 A + k3 C
      B' = k1 A - k2 B
      C' = k2 B - k3 C
      B(0) = 0; C(0) = 0
    parameters: {k1: 1.0e+4, k2: 4000, k3: 1500}
    initial_states: [3.0e-6, 0, 0]
    t_end: 7.0e-4
    n_samples: 12
    sigma: 0.12
    method: {equations: *isomer_cycle}
  self_heating:
    equations: &self_heating |
      rate = k exp(b T) c
      c' = -rate
      T' = q rate - h T
      T(0) = 0
    parameters: {k: 0.002, b: 0.05, q: 0.06, h: 0.005}
    initial_states: [1000, 0]
    t_end: 600
    n_samples: 21
    sigma: 0.08
    method: {equations: *self_heating}
  autorepression:
    equations: &autorepression |
      m' = s/(1 + (p/K)^2) - dm m
      p' = 5 m - 0.03 p
      m(0) = 0; p(0) = 0
    parameters: {s: 3, K: 500, dm: 0.05}
    initial_states: [0, 0]
    observed: [p]
    t_end: 140
    n_samples: 20
    sigma: 0.08
    method: {equations: *autorepression}
  # Pharmacology
  mixed_elimination:
    equations: &mixed_elimination |
      A' = -kr A - Vm A/(Km + A)
      U' = kr A
      conc = A/V
      A(0) = 3000; U(0) = 0
    parameters: {kr: 0.04, Vm: 180, Km: 600, V: 12}
    initial_states: [3000, 0]
    observed: [conc, U]
    times: [0, 1, 2, 4, 6, 8, 10, 12, 14, 16, 20, 24, 30]
    sigma: 0.05
    method: {equations: *mixed_elimination}
  enterohepatic:
    equations: &enterohepatic |
      gut' = kg bile - ka gut
      A' = ka gut - (ke + kb) A
      bile' = kb A - kg bile
      gut(0) = 2.5e-4; A(0) = 0; bile(0) = 0
    parameters: {kg: 0.15, ka: 1.4, ke: 0.2, kb: 0.35}
    initial_states: [2.5e-4, 0, 0]
    observed: [A, bile]
    times: [0, 0.25, 0.5, 1, 1.5, 2, 3, 4, 6, 9, 12, 18, 24, 36]
    sigma: 0.1
    method: {equations: *enterohepatic}
  autoinduction:
    equations: &autoinduction |
      c' = R - k E c
      E' = 0.02 (1 + s c - E)
      c(0) = 0; E(0) = 1
    parameters: {R: 1.2, k: 0.1, s: 0.4}
    initial_states: [0, 1]
    observed: [c]
    times: [0, 2, 4, 8, 12, 18, 24, 36, 48, 72, 96, 120, 168]
    sigma: 0.08
    method: {equations: *autoinduction}
  glucose_tolerance:
    equations: &glucose_tolerance |
      G' = SG (Gb - G) - X G
      X' = p (SI I - X)
      I' = -ki I
      SG = 0.015; Gb = 90
      X(0) = 0
    parameters: {p: 0.04, SI: 8.0e-4, ki: 0.06}
    initial_states: [280, 0, 150]
    observed: [G, I]
    times: [0, 3, 6, 10, 14, 19, 25, 30, 40, 50, 60, 80, 100, 140, 180]
    sigma: 0.05
    method: {equations: *glucose_tolerance}
  precursor_pool:
    equations: &precursor_pool |
      c' = -0.25 c
      P' = kout R0 - kp (1 + s c) P
      R' = kp (1 + s c) P - kout R
      c(0) = 10; P(0) = kout R0/kp; R(0) = R0
    parameters: {kout: 1, R0: 10, kp: 0.1, s: 0.5}
    initial_states: [10, 100, 10]
    observed: [R]
    times: [0, 0.25, 0.5, 1, 1.5, 2, 3, 4, 5, 6, 8, 10, 12, 16, 20, 24, 36, 48]
    sigma: 0.05
    method: {equations: *precursor_pool}
  myelosuppression:
    equations: &myelosuppression |
      c' = -c
      P' = k P ((1 - s c) (N0/N)^g - 1)
      T' = k (P - T)
      N' = k (T - N)
      c(0) = 8; P(0) = N0; T(0) = N0; N(0) = N0
    parameters: {k: 0.6, s: 0.3, N0: 4.0e+6, g: 0.2}
    initial_states: [8, 4.0e+6, 4.0e+6, 4.0e+6]
    observed: [N]
    t_end: 34
    n_samples: 18
    sigma: 0.15
    method: {equations: *myelosuppression}
  resistance:
    equations: &resistance |
      S' = g S (1 - (S + R)/K) - (k + m) S
      R' = g R (1 - (S + R)/K) + m S
      count = S + R
      R(0) = 0
    parameters: {g: 0.5, K: 1.0e+9, k: 0.8, m: 0.01}
    initial_states: [6.0e+8, 0]
    observed: [count]
    t_end: 20
    n_samples: 21
    sigma: 0.08
    method: {equations: *resistance}
  tracer_uptake:
    equations: &tracer_uptake |
      p' = -kp p
      f' = K1 p - (k2 + k3) f
      b' = k3 f
      tissue = f + b
      f(0) = 0; b(0) = 0
    parameters: {kp: 0.3, K1: 0.4, k2: 0.25, k3: 0.05}
    initial_states: [9.0e+4, 0, 0]
    observed: [p, tissue]
    times: [0, 0.5, 1, 2, 3, 4, 6, 8, 11, 15, 20, 30, 45, 60]
    sigma: 0.08
    method: {equations: *tracer_uptake}
  # Ecology
  budworm:
    equations: &budworm |
      N' = r N (1 - N/K) - B N^2/(A^2 + N^2)
      A = 4e4
    parameters: {r: 1.5, K: 4.0e+5, B: 9.0e+4}
    initial_states: [4000]
    t_end: 18
    n_samples: 25
    sigma: 0.05
    method: {equations: *budworm}
  fishery:
    equations: &fishery |
      X' = r X (1 - X/K) - q E X
      E' = c E (X/Xb - 1)
      landings = q E X
      X(0) = K
    parameters: {r: 0.5, K: 8.0e+5, q: 2.0e-4, c: 0.3, Xb: 2.5e+5}
    initial_states: [8.0e+5, 200]
    observed: [E, landings]
    t_end: 29
    n_samples: 30
    sigma: 0.15
    method: {equations: *fishery}
  leslie_gower:
    equations: &leslie_gower |
      H' = r H - a H P
      P' = s P (1 - P/(b H))
    parameters: {r: 1, a: 0.1, s: 0.4, b: 0.02}
    initial_states: [150, 4]
    t_end: 18
    n_samples: 19
    sigma: 0.2
    method: {equations: *leslie_gower}
  life_stages:
    equations: &life_stages |
      J' = b A - g J - c J^2
      A' = g J - d A
    parameters: {b: 1.2, g: 0.05, c: 2.0e-5, d: 0.1}
    initial_states: [2000, 200]
    t_end: 70
    n_samples: 15
    sigma: 0.1
    method: {equations: *life_stages}
  cell_quota:
    equations: &cell_quota |
      uptake = Vm S/(2 + S)
      S' = -uptake X
      Q' = uptake - mu (Q - q0)
      X' = mu (1 - q0/Q) X
      Q(0) = q0
    parameters: {Vm: 1.0e-4, mu: 1, q0: 2.0e-5}
    initial_states: [20, 2.0e-5, 2.0e+4]
    observed: [S, X]
    t_end: 10
    n_samples: 14
    sigma: 0.1
    method: {equations: *cell_quota}
  self_poisoning:
    equations: &self_poisoning |
      N' = (r - w) N
      w' = c N - d w
      density = a N
      N(0) = 1000; w(0) = 0
    parameters: {r: 0.5, c: 2.0e-6, d: 0.06, a: 1.5e-5}
    initial_states: [1000, 0]
    observed: [density]
    t_end: 46
    n_samples: 24
    sigma: 0.1
    method: {equations: *self_poisoning}
  # Epidemics
  vaccination:
    equations: &vaccination |
      S' = -beta S I/N - v S
      I' = beta S I/N - gamma I
      V' = v S
      N = 6e7
      V(0) = 0
    parameters: {beta: 0.45, v: 0.012, gamma: 0.15}
    initial_states: [6.0e+7, 5.0e+4, 0]
    t_end: 70
    n_samples: 11
    sigma: 0.2
    method: {equations: *vaccination}
  isolation:
    equations: &isolation |
      S' = -beta S I/800
      I' = beta S I/800 - (gamma + q) I
      Q' = q I - d Q
      S(0) = 800; Q(0) = 0
    parameters: {beta: 1.1, gamma: 0.25, q: 0.2, d: 0.12}
    initial_states: [800, 3, 0]
    observed: [I, Q]
    t_end: 28
    n_samples: 15
    sigma: 0.15
    method: {equations: *isolation}
  cholera:
    equations: &cholera |
      infection = beta S W/(1e6 + W)
      S' = -infection
      I' = infection - gamma I
      W' = xi I - d W
      cases = rho I
      S(0) = 1e4; I(0) = 10; W(0) = 0
    parameters: {beta: 0.15, gamma: 0.2, xi: 200, d: 0.3, rho: 0.25}
    initial_states: [10000, 10, 0]
    observed: [W, cases]
    t_end: 60
    n_samples: 21
    sigma: 0.05
    method: {equations: *cholera}
  core_group:
    equations: &core_group |
      x' = (bc x + bm z) (1 - x) - gamma x
      z' = bm x (1 - z) - gamma z
    parameters: {bc: 12, bm: 1.5, gamma: 6}
    initial_states: [0.02, 0.002]
    t_end: 1.25
    n_samples: 16
    sigma: 0.12
    method: {equations: *core_group}
  saturated_incidence:
    equations: &saturated_incidence |
      infection = beta S I/(1 + I/h)
      S' = -infection
      I' = infection - gamma I
    parameters: {beta: 2.0e-5, h: 3000, gamma: 0.2}
    initial_states: [4.0e+4, 60]
    t_end: 48
    n_samples: 13
    sigma: 0.1
    method: {equations: *saturated_incidence}
  rabies:
    equations: &rabies |
      S' = r S (1 - S/K) - beta S I
      E' = beta S I - 13 E
      I' = 13 E - d I
      S(0) = K; E(0) = 0
    parameters: {r: 0.5, K: 2, beta: 80, d: 73}
    initial_states: [2, 0, 0.005]
    observed: [S, I]
    times: [0, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 1, 1.25, 1.5, 2, 2.5, 3, 3.5, 4]
    sigma: 0.1
    method: {equations: *rabies}
quick:
  systems: [dimerisation]
  replicates: 1
