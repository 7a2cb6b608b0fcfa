# Remove noise of any kind, measured in each picture, and a JPEG file's blocks and ringing.
#   restore run denoise photos/ -o out
version: 1
degradation:
  noise: auto  # to smooth more or less, state the level: {type: gaussian, sigma: 10}
quality: best  # or fast, for the small trained network alone
