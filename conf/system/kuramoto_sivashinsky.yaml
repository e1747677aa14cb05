# Kuramoto and Sivashinsky's equation, which turns chaotic. The length is 32 π.
equations:
  u: -u u_x - u_xx - u_xxxx
initial:
  u: cos(x/16) (1 + sin(x/16))
space: {x: [0, 100.53096491487338]}
t_end: 150

n_samples: 256
noise: rms
sigma: [0.05, 0.2, 0.5, 1]
methods: [dsindy_ml, wsindy]
