# Remove noise of any kind, measured in each picture.
#   restore run denoise photos/ -o out
version: 1
degradation:
  noise: auto  # to smooth more or less, state the level: {type: gaussian, sigma: 10}
quality: best  # or fast, for a quicker and plainer prior
