# A file of measurements in place of known equations: system.file=PATH
source: measured
file: null
read: {} # arguments of dsindy.read
holdout: 0.25
degree: 2

sigma: 0 # of noise added to the measurements
n_samples: null # four fifths of the rows that are not held out
