# Briceño-Arias and Combettes 2009, §6: deblurring with coefficients in two frames, each under its own power.
version: 1
input: ../../sample_data/stereo/left.png
simulate: {seed: 0}
degradation:
  operators: [{type: blur, psf: {type: gaussian, sigma: 1}, boundary: periodic}]
  noise: {type: gaussian, sigma: 3}
operators:
  F: {type: dual_tree, levels: 3}
  D: {type: block_dct, size: 8}
variables:
  c: {coefficients: F}
  d: {coefficients: D}
image: F.T(c) + D.T(d)
potentials:
  - {type: l1, of: c, bands: all, weight: 0.08}
  - {type: power, of: d, p: 1.5, bands: all, weight: 0.02}
algorithm: {type: fista, tolerance: 3e-3}
