# Populations of 40 subjects with 2 to 10 samples each, written out with no guess. Each system's sd line gives its noise.
systems: [oral, oral_sparse, bolus_two_samples, repeated, two_compartments, saturable, logistic, turnover, cooling]
methods: [dsindy_ml]
sigma: 1
replicates: 40
system:
  oral:
    equations: &oral |
      gut' = -ka gut
      A' = ka gut - CL/V A
      c = A/V
      gut(0) = 100
      A(0) = 0
      sd(c) = s c
      random: ka, CL, V
    parameters: &oral_values {ka: 1.2, CL: 3, V: 20, s: 0.1, spread_ka: 0.4, spread_CL: 0.3, spread_V: 0.25}
    observed: [c]
    times: [0.25, 0.5, 1, 2, 3, 4, 6, 8, 12, 24]
    subjects: 40
    method: {equations: *oral}
  oral_sparse:
    equations: *oral
    parameters: *oral_values
    observed: [c]
    times: [0.25, 0.5, 1, 2, 3, 4, 6, 8, 12, 24]
    subjects: 40
    subject_samples: 4
    method: {equations: *oral}
  bolus_two_samples:
    equations: &bolus |
      A' = -CL/V A
      c = A/V
      A(0) = 500
      sd(c) = s c
      random: CL, V
    parameters: {CL: 4, V: 35, s: 0.1, spread_CL: 0.3, spread_V: 0.3}
    observed: [c]
    times: [0.5, 1, 2, 4, 8, 12, 18, 24]
    subjects: 40
    subject_samples: 2
    method: {equations: *bolus}
  repeated:
    equations: &repeated |
      A' = -CL/V A
      c = A/V
      every 12 from 0 to 60: A += 80
      sd(c) = s c
      random correlated: CL, V
    parameters: {CL: 2.5, V: 45, s: 0.12, spread_CL: 0.35, spread_V: 0.3, correlation_CL_V: 0.6}
    observed: [c]
    times: [1, 5, 11, 13, 35, 47, 61, 71, 84]
    subjects: 40
    subject_samples: 3
    method: {equations: *repeated}
  two_compartments:
    equations: &two_compartments |
      A' = -(CL + Q)/V A + Q/W B
      B' = Q/V A - Q/W B
      c = A/V
      A(0) = 200
      B(0) = 0
      sd(c) = s c
      random: CL, V, W
    parameters: {CL: 5, V: 12, Q: 8, W: 40, s: 0.1, spread_CL: 0.3, spread_V: 0.25, spread_W: 0.3}
    observed: [c]
    times: [0.1, 0.3, 0.6, 1, 2, 4, 8, 12, 24, 36]
    subjects: 40
    subject_samples: 7
    method: {equations: *two_compartments}
  saturable:
    equations: &saturable |
      c' = -Vm c/(K + c)
      c(0) = c0
      sd(c) = a + b c
      random: Vm, c0
    parameters: {Vm: 1.5, K: 4, c0: 20, a: 0.05, b: 0.06, spread_Vm: 0.25, spread_c0: 0.2}
    times: [1, 3, 6, 9, 12, 16, 20, 26]
    subjects: 40
    subject_samples: 6
    method: {equations: *saturable}
  logistic:
    equations: &logistic |
      x' = r x (1 - x/K)
      x(0) = x0
      sd(x) = s
      random: r
      random normal: K
    parameters: {r: 0.3, K: 150, x0: 8, s: 5, spread_r: 0.2, spread_K: 25}
    times: [2, 6, 10, 14, 18, 24, 32]
    subjects: 40
    subject_samples: 5
    method: {equations: *logistic}
  turnover:
    equations: &turnover |
      c = 10 exp(-0.2 t)
      R' = k (R0 (1 - c/(I + c)) - R)
      R(0) = R0
      sd(R) = s
      random: R0, I
    parameters: {k: 0.5, R0: 100, I: 2, s: 4, spread_R0: 0.15, spread_I: 0.5}
    times: [0.5, 2, 4, 6, 9, 12, 18, 30]
    subjects: 40
    method: {equations: *turnover}
  cooling:
    equations: &cooling |
      T' = -k (T - room)
      T(0) = T0
      sd(T) = s
      random: k
      random normal: T0
    parameters: {k: 0.05, room: 21, T0: 85, s: 0.8, spread_k: 0.3, spread_T0: 4}
    times: [2, 10, 25, 60]
    subjects: 40
    subject_samples: 3
    method: {equations: *cooling}
