# Delays, switches and jumps at unknown times, written out with no guess. The noise is a share of each column's spread.
systems:
  [ hutchinson, mackey_glass, mackey_glass_cycle, blowflies, delayed_feedback, hes1, delayed_sir, delayed_brake,
    inflow, lockdown, pulse, harvest, lag_time, late_bolus, dosing_period, treatment ]
methods: [dsindy_ml]
noise: per_state
sigma: 0.1
replicates: 40
system:
  # Delays
  hutchinson:
    equations: &hutchinson |
      N' = r N (1 - N(t - tau)/K)
    parameters: {r: 0.15, tau: 12, K: 3000}
    initial_states: [400]
    t_end: 220
    n_samples: 60
    method: {equations: *hutchinson}
  mackey_glass:
    equations: &mackey_glass |
      x' = beta x(t - tau)/(1 + x(t - tau)^n) - gamma x
    parameters: {beta: 0.2, tau: 17, n: 10, gamma: 0.1}
    initial_states: [1.2]
    t_end: 600
    n_samples: 300
    method: {equations: *mackey_glass}
  mackey_glass_cycle:
    equations: *mackey_glass
    parameters: {beta: 2, tau: 1.1, n: 9.65, gamma: 1}
    initial_states: [0.5]
    t_end: 20
    n_samples: 60
    method: {equations: *mackey_glass}
  blowflies:
    equations: &blowflies |
      N' = P N(t - tau) exp(-N(t - tau)/N0) - d N
    parameters: {P: 7.4, tau: 15, N0: 470, d: 0.27}
    initial_states: [950]
    t_end: 200
    n_samples: 100
    method: {equations: *blowflies}
  delayed_feedback:
    equations: &delayed_feedback |
      T' = k (T0 - T(t - tau))
    parameters: {k: 0.4, T0: 38, tau: 2.9}
    initial_states: [30]
    t_end: 40
    n_samples: 25
    method: {equations: *delayed_feedback}
  hes1:
    equations: &hes1 |
      m' = 1/(1 + (p(t - tau)/p0)^5) - a m
      p' = m - b p
    parameters: {tau: 25, p0: 100, a: 0.03, b: 0.035}
    initial_states: [3, 100]
    t_end: 600
    n_samples: 40
    method: {equations: *hes1}
  delayed_sir:
    equations: &delayed_sir |
      S' = -beta S I(t - tau)/1000
      I' = beta S I(t - tau)/1000 - gamma I
    parameters: {beta: 0.7, tau: 4, gamma: 0.15}
    initial_states: [990, 10]
    t_end: 60
    n_samples: 30
    sigma: 0.05
    method: {equations: *delayed_sir}
  delayed_brake:
    equations: &delayed_brake |
      x'' = -w x - c x(t - tau) - 0.3 x'
    parameters: {w: 4, c: 0.9, tau: 0.6}
    initial_states: [1, 0]
    t_end: 20
    n_samples: 100
    method: {equations: *delayed_brake}
  # Switches
  inflow:
    equations: &inflow |
      c' = a + b step(t - tc) - k c
    parameters: {a: 0.002, b: 0.003, tc: 830, k: 0.01}
    initial_states: [0.05]
    t_end: 1200
    n_samples: 40
    method: {equations: *inflow}
  lockdown:
    equations: &lockdown |
      beta = if(t < tc, b0, b1)
      S' = -beta S I/1e5
      I' = beta S I/1e5 - 0.2 I
      S(0) = 1e5
    parameters: {tc: 23.4, b0: 0.45, b1: 0.14}
    initial_states: [1e5, 12]
    observed: [I]
    t_end: 70
    n_samples: 36
    sigma: 0.05
    method: {equations: *lockdown}
  pulse:
    equations: &pulse |
      T' = if(t1 < t < t2, P, 0) - k (T - 20)
    parameters: {t1: 14, t2: 37, P: 3, k: 0.08}
    initial_states: [24]
    t_end: 90
    n_samples: 45
    method: {equations: *pulse}
  harvest:
    equations: &harvest |
      N' = r N (1 - N/K) - h N step(t - tc)
    parameters: {r: 0.5, K: 800, h: 0.3, tc: 9.3}
    initial_states: [40]
    t_end: 30
    n_samples: 30
    sigma: 0.05
    method: {equations: *harvest}
  treatment:
    equations: &treatment |
      V' = (g - d step(t - tc)) V
    parameters: {g: 0.09, d: 0.2, tc: 31}
    initial_states: [50]
    t_end: 50
    n_samples: 16
    method: {equations: *treatment}
  # Jumps
  lag_time:
    equations: &lag_time |
      gut' = -ka gut
      c' = ka gut - 0.1 c
      gut(0) = 0
      c(0) = 0
      at lag: gut += D
    parameters: {ka: 0.9, lag: 2.3, D: 8}
    observed: [c]
    t_end: 24
    n_samples: 30
    sigma: 0.05
    method: {equations: *lag_time}
  late_bolus:
    equations: &late_bolus |
      depot' = -ka depot
      c' = ka depot - ke c
      depot(0) = 0
      at td: depot += D
    parameters: {ka: 0.5, ke: 0.05, td: 61, D: 4}
    initial_states: [0, 6]
    observed: [c]
    t_end: 100
    n_samples: 60
    sigma: 0.05
    method: {equations: *late_bolus}
  dosing_period:
    equations: &dosing_period |
      gut' = -1.5 gut
      c' = 1.5 gut - ke c
      c(0) = 0
      every T from 0: gut += D
    parameters: {ke: 0.2, T: 7.7, D: 5}
    observed: [c]
    t_end: 48
    n_samples: 60
    method: {equations: *dosing_period}
