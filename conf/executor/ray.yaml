# One Ray task per fit. Without an address, on a private Ray that only this machine can reach.
executor: ray
ray:
  address: null
  workers: null
