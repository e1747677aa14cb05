# Textbook models on short records, written out with no guess. The noise is a share of each column's spread.
systems:
  [ first_order, nth_order, reversible, consecutive, bimolecular, autocatalysis, absorbance,
    product_inhibition, enzyme_complex, brusselator, glycolysis, gene_expression, oral,
    two_compartments, saturable, metabolite, transit, turnover, effect_site, receptor, tumour,
    logistic, gompertz, bertalanffy, allee, chemostat, predation, prey_alone, satiation,
    competition, sir, sis, reported, seir, waning, deaths, vectors, virus ]
methods: [dsindy_ml]
noise: per_state
replicates: 30
system:
  # Kinetics
  first_order:
    equations: &first_order |
      c' = -k c
    parameters: {k: 3.1e-4}
    initial_states: [0.025]
    t_end: 9000
    n_samples: 8
    sigma: 0.1
    method: {equations: *first_order}
  nth_order:
    equations: &nth_order |
      c' = -k c^n
    parameters: {k: 0.05, n: 1.6}
    initial_states: [4]
    t_end: 60
    n_samples: 12
    sigma: 0.05
    method: {equations: *nth_order}
  reversible:
    equations: &reversible |
      A' = -kf A + kr B
      B' = kf A - kr B
      B(0) = 0
    parameters: {kf: 0.8, kr: 0.3}
    initial_states: [5, 0]
    observed: [B]
    t_end: 4
    n_samples: 10
    sigma: 0.05
    method: {equations: *reversible}
  consecutive:
    equations: &consecutive |
      A' = -k1 A
      B' = k1 A - k2 B
      C' = k2 B
      B(0) = 0; C(0) = 0
    parameters: {k1: 0.012, k2: 0.004}
    initial_states: [80, 0, 0]
    observed: [B, C]
    t_end: 700
    n_samples: 10
    sigma: 0.1
    method: {equations: *consecutive}
  bimolecular:
    equations: &bimolecular |
      A' = -k A B
      B' = -k A B
    parameters: {k: 240}
    initial_states: [0.002, 0.003]
    observed: [A]
    t_end: 6
    n_samples: 14
    sigma: 0.05
    method: {equations: *bimolecular}
  autocatalysis:
    equations: &autocatalysis |
      A' = -k A B
      B' = k A B
    parameters: {k: 0.35}
    initial_states: [2, 0.02]
    observed: [B]
    t_end: 14
    n_samples: 12
    sigma: 0.1
    method: {equations: *autocatalysis}
  absorbance:
    equations: &absorbance |
      A' = -k1 A
      B' = k1 A - k2 B
      y = ea A + eb B
      A(0) = 1; B(0) = 0
    parameters: {k1: 45, k2: 6, ea: 0.2, eb: 0.9}
    initial_states: [1, 0]
    observed: [y]
    t_end: 0.5
    n_samples: 25
    sigma: 0.05
    method: {equations: *absorbance}
  product_inhibition:
    equations: &product_inhibition |
      s' = -V s/(K + s + r p)
      p' = V s/(K + s + r p)
      p(0) = 0
    parameters: {V: 3.0e-6, K: 2.0e-5, r: 0.4}
    initial_states: [1.0e-4, 0]
    observed: [p]
    t_end: 120
    n_samples: 16
    sigma: 0.05
    method: {equations: *product_inhibition}
  enzyme_complex:
    equations: &enzyme_complex |
      S' = -k1 S (E0 - C) + k2 C
      C' = k1 S (E0 - C) - (k2 + k3) C
      E0 = 0.5
      C(0) = 0
    parameters: {k1: 8, k2: 4, k3: 1.5}
    initial_states: [4, 0]
    times: [0, 0.01, 0.02, 0.04, 0.08, 0.15, 0.3, 0.6, 1, 2, 3, 4, 6, 8, 11, 15]
    sigma: 0.08
    method: {equations: *enzyme_complex}
  brusselator:
    equations: &brusselator |
      x' = a - (b + 1) x + x^2 y
      y' = b x - x^2 y
    parameters: {a: 1, b: 2.6}
    initial_states: [1.5, 1.5]
    observed: [x]
    t_end: 20
    n_samples: 30
    sigma: 0.1
    method: {equations: *brusselator}
  glycolysis:
    equations: &glycolysis |
      x' = -x + a y + x^2 y
      y' = b - a y - x^2 y
    parameters: {a: 0.08, b: 0.6}
    initial_states: [1, 1]
    t_end: 30
    n_samples: 24
    sigma: 0.15
    method: {equations: *glycolysis}
  gene_expression:
    equations: &gene_expression |
      m' = s - dm m
      p' = r m - dp p
      m(0) = 0; p(0) = 0
    parameters: {s: 2, dm: 0.25, r: 40, dp: 0.04}
    initial_states: [0, 0]
    t_end: 60
    n_samples: 13
    sigma: 0.1
    method: {equations: *gene_expression}
  # Pharmacology
  oral:
    equations: &oral |
      gut' = -ka gut
      A' = ka gut - CL/V A
      conc = A/V
      gut(0) = 500; A(0) = 0
    parameters: {ka: 0.9, CL: 4, V: 35}
    initial_states: [500, 0]
    observed: [conc]
    times: [0, 0.5, 1, 2, 3, 4, 6, 8, 12, 24]
    sigma: 0.1
    method: {equations: *oral}
  two_compartments:
    equations: &two_compartments |
      c' = -(k10 + k12) c + k21 p
      p' = k12 c - k21 p
      p(0) = 0
    parameters: {k10: 0.4, k12: 0.9, k21: 0.35}
    initial_states: [12, 0]
    observed: [c]
    times: [0, 0.1, 0.25, 0.5, 0.75, 1, 1.5, 2, 3, 4, 6, 8, 12, 16]
    sigma: 0.05
    method: {equations: *two_compartments}
  saturable:
    equations: &saturable |
      gut' = -ka gut
      c' = ka gut - Vm c/(Km + c)
      c(0) = 0
    parameters: {ka: 2, Vm: 0.15, Km: 0.1}
    initial_states: [1, 0]
    observed: [c]
    times: [0, 0.25, 0.5, 0.75, 1, 1.5, 2, 3, 4, 5, 6, 7, 8, 9, 10]
    sigma: 0.05
    method: {equations: *saturable}
  metabolite:
    equations: &metabolite |
      P' = -kp P
      M' = f kp P - km M
      M(0) = 0
    parameters: {kp: 0.06, f: 0.6, km: 0.015}
    initial_states: [100, 0]
    times: [0, 3, 7, 14, 28, 42, 60, 90, 120]
    sigma: 0.15
    method: {equations: *metabolite}
  transit:
    equations: &transit |
      a' = -k a
      b' = k (a - b)
      d' = k (b - d)
      c' = k d - ke c
      b(0) = 0; d(0) = 0; c(0) = 0
    parameters: {k: 1.8, ke: 0.2}
    initial_states: [20, 0, 0, 0]
    observed: [c]
    times: [0, 0.5, 1, 1.5, 2, 3, 4, 6, 8, 12, 16]
    sigma: 0.1
    method: {equations: *transit}
  turnover:
    equations: &turnover |
      c' = -0.3 c
      R' = kout (R0 (1 - c/(IC50 + c)) - R)
      c(0) = 50; R(0) = R0
    parameters: {kout: 0.4, R0: 120, IC50: 4}
    initial_states: [50, 120]
    observed: [R]
    t_end: 30
    n_samples: 16
    sigma: 0.1
    method: {equations: *turnover}
  effect_site:
    equations: &effect_site |
      c' = -ke c
      e' = keo (c - e)
      effect = Emax e/(EC50 + e)
      e(0) = 0
    parameters: {ke: 0.2, keo: 0.5, Emax: 80, EC50: 2}
    initial_states: [10, 0]
    observed: [c, effect]
    t_end: 24
    n_samples: 17
    sigma: 0.08
    method: {equations: *effect_site}
  receptor:
    equations: &receptor |
      L' = -ke L - kon L R + koff B
      R' = -kon L R + koff B
      B' = kon L R - koff B
      B(0) = 0
    parameters: {ke: 0.15, kon: 0.09, koff: 0.1}
    initial_states: [30, 10, 0]
    observed: [L, B]
    times: [0, 0.25, 0.5, 1, 2, 4, 6, 9, 12, 18, 24, 36, 48]
    sigma: 0.1
    method: {equations: *receptor}
  tumour:
    equations: &tumour |
      c' = -0.1 c
      T' = g T - k c T
      c(0) = 1
    parameters: {g: 0.08, k: 0.3}
    initial_states: [1, 400]
    observed: [T]
    t_end: 40
    n_samples: 11
    sigma: 0.15
    method: {equations: *tumour}
  # Ecology
  logistic:
    equations: &logistic |
      N' = r N (1 - N/K)
    parameters: {r: 0.6, K: 2.0e+9}
    initial_states: [3.0e+7]
    t_end: 16
    n_samples: 9
    sigma: 0.1
    method: {equations: *logistic}
  gompertz:
    equations: &gompertz |
      W' = r W log(K/W)
    parameters: {r: 0.03, K: 2600}
    initial_states: [45]
    t_end: 140
    n_samples: 12
    sigma: 0.1
    method: {equations: *gompertz}
  bertalanffy:
    equations: &bertalanffy |
      W' = a W^(2/3) - b W
    parameters: {a: 6, b: 0.6}
    initial_states: [10]
    t_end: 18
    n_samples: 10
    sigma: 0.05
    method: {equations: *bertalanffy}
  allee:
    equations: &allee |
      N' = r N (N/A - 1) (1 - N/K)
    parameters: {r: 0.1, A: 20, K: 150}
    initial_states: [30]
    t_end: 24
    n_samples: 20
    sigma: 0.05
    method: {equations: *allee}
  chemostat:
    equations: &chemostat |
      X' = (mu S/(Ks + S) - 0.1) X
      S' = 0.1 (10 - S) - mu S/(Ks + S) X/Y
    parameters: {mu: 0.5, Ks: 2, Y: 0.45}
    initial_states: [0.1, 10]
    t_end: 24
    n_samples: 13
    sigma: 0.1
    method: {equations: *chemostat}
  predation:
    equations: &predation |
      H' = a H - b H P
      P' = c H P - d P
    parameters: {a: 0.9, b: 0.05, c: 0.002, d: 0.6}
    initial_states: [150, 6]
    t_end: 24
    n_samples: 20
    sigma: 0.2
    method: {equations: *predation}
  prey_alone:
    equations: &prey_alone |
      H' = a H - H P
      P' = c H P - d P
    parameters: {a: 1.2, c: 0.03, d: 0.9}
    initial_states: [60, 0.8]
    observed: [H]
    t_end: 16
    n_samples: 25
    sigma: 0.1
    method: {equations: *prey_alone}
  satiation:
    equations: &satiation |
      N' = r N (1 - N/K) - a N P/(H + N)
      P' = e a N P/(H + N) - d P
    parameters: {r: 1, K: 10, a: 1.5, H: 3, e: 0.6, d: 0.4}
    initial_states: [6, 1]
    t_end: 35
    n_samples: 30
    sigma: 0.1
    method: {equations: *satiation}
  competition:
    equations: &competition |
      x' = r x (1 - (x + a y)/K)
      y' = s y (1 - (y + b x)/L)
    parameters: {r: 0.8, a: 0.5, K: 220, s: 1.1, b: 0.7, L: 130}
    initial_states: [2, 2]
    t_end: 20
    n_samples: 18
    sigma: 0.08
    method: {equations: *competition}
  # Epidemics
  sir:
    equations: &sir |
      S' = -beta S I/N
      I' = beta S I/N - gamma I
      N = 5e6
      S(0) = N
    parameters: {beta: 0.35, gamma: 0.14}
    initial_states: [5.0e+6, 800]
    observed: [I]
    t_end: 98
    n_samples: 15
    sigma: 0.1
    method: {equations: *sir}
  sis:
    equations: &sis |
      I' = beta I (1 - I) - gamma I
    parameters: {beta: 0.9, gamma: 0.5}
    initial_states: [0.01]
    t_end: 25
    n_samples: 12
    sigma: 0.2
    method: {equations: *sis}
  reported:
    equations: &reported |
      S' = -beta S I
      I' = beta S I - gamma I
      cases = rho beta S I
      S(0) = 1
    parameters: {beta: 2.2, gamma: 1, rho: 9000}
    initial_states: [1, 0.001]
    observed: [cases]
    t_end: 14
    n_samples: 15
    sigma: 0.05
    method: {equations: *reported}
  seir:
    equations: &seir |
      S' = -beta S I/1000
      E' = beta S I/1000 - s E
      I' = s E - g I
      R' = g I
      S(0) = 1000; E(0) = 0; R(0) = 0
    parameters: {beta: 0.9, s: 0.3, g: 0.2}
    initial_states: [1000, 0, 3, 0]
    observed: [I, R]
    t_end: 60
    n_samples: 16
    sigma: 0.1
    method: {equations: *seir}
  waning:
    equations: &waning |
      S' = -beta S I + w (1 - S - I)
      I' = beta S I - gamma I
      S(0) = 1 - I(0)
    parameters: {beta: 0.6, gamma: 0.2, w: 0.02}
    initial_states: [0.99, 0.01]
    observed: [I]
    t_end: 150
    n_samples: 30
    sigma: 0.1
    method: {equations: *waning}
  deaths:
    equations: &deaths |
      S' = -beta S I/1e4
      I' = beta S I/1e4 - gamma I
      D' = f gamma I
      S(0) = 1e4; D(0) = 0
    parameters: {beta: 0.5, gamma: 0.2, f: 0.015}
    initial_states: [10000, 15, 0]
    observed: [I, D]
    t_end: 60
    n_samples: 11
    sigma: 0.15
    method: {equations: *deaths}
  vectors:
    equations: &vectors |
      h' = a m (1 - h) - r h
      m' = b h (1 - m) - 0.14 m
      m(0) = 0.001
    parameters: {a: 0.3, r: 0.02, b: 0.08}
    initial_states: [0.005, 0.001]
    t_end: 120
    n_samples: 13
    sigma: 0.1
    method: {equations: *vectors}
  virus:
    equations: &virus |
      T' = -b T V
      I' = b T V - d I
      V' = p I - 10 V
      T(0) = 4e8; I(0) = 0
    parameters: {b: 3.0e-5, d: 3, p: 0.012}
    initial_states: [4.0e+8, 0, 1]
    observed: [V]
    t_end: 5
    n_samples: 16
    sigma: 0.05
    method: {equations: *virus}
quick:
  systems: [logistic]
  replicates: 1
