# Chaux et al. 2007, §7.1: one picture from a blurred view and a dim, noisy one, in the 9-7 basis.
version: 1
simulate: {seed: 0}
observations:
  blurred:
    input: ../../sample_data/grey/camera.png
    degradation:
      operators: [{type: blur, psf: {type: motion, length: 12.7279, angle: 45}, boundary: periodic}] # 9 pixels
      noise: {type: gaussian, sigma: 5}
  dim:
    input: ../../sample_data/grey/camera.png
    degradation:
      operators: [{type: scale, factor: 0.5}]
      noise: {type: gaussian, sigma: 12}
operators:
  F: {type: wavelet, wavelet: rbio4.4, levels: 3} # F.T is the 9-7 synthesis
variables:
  c: {coefficients: F}
image: F.T(c)
potentials:
  - {type: max_entropy, of: c, bands: all, fit: reference, weight: 1}
  - {type: distance, set: {type: box, min: 0, max: 255}, p: 2, weight: 0.005}
algorithm: forward_backward
