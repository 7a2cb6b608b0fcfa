# Blur the sample pictures, add noise, restore them and score the results.
#   restore run recipes/demo.yaml -o out
version: 1
input: ../sample_data/grey
simulate: {seed: 0}
degradation:
  transfer: auto  # blur acts on light, so a file that declares a tone curve is made linear first
  operators:
    - {type: blur, psf: {type: gaussian, sigma: 1.6}}
  noise: {type: gaussian, sigma: 2}
