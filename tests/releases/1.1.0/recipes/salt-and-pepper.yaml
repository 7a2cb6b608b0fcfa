# Remove impulses: black and white specks, hot and dead pixels.
#   restore run salt-and-pepper scans/ -o out
version: 1
degradation:
  # The impulses are found and filled in; the noise in the other pixels is measured.
  noise: {type: gaussian, impulses: true}
quality: best  # or fast, for the small trained network alone
