# Remove photon noise, which grows with brightness, from dim or short exposures.
#   restore run low-light frames/ -o out
version: 1
degradation:
  # The camera is fitted to each picture. If you know it, add gain, sigma (read noise) and offset, in file units.
  noise: {type: poisson_gaussian}
quality: best  # or fast, for the small trained network alone
# Dim results have finer shades than their integers hold. To keep them:
# output: {dtype: float32}
