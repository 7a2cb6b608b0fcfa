# Chaux et al. 2007, §7.2: deblurring in a 4-band dual-tree frame, with a potential fitted to each subband.
version: 1
input: ../../sample_data/grey/ascent.png
simulate: {seed: 0}
degradation:
  operators: [{type: blur, psf: {type: uniform, size: 7}, boundary: periodic}]
  noise: {type: gaussian, bsnr: 28.08}
operators:
  F: {type: dual_tree, factor: 4, levels: 2}
variables:
  c: {coefficients: F}
image: F.T(c)
potentials:
  # Only omega is fitted. The weight is a half because the fit sees each pixel in both trees.
  - {type: max_entropy, of: c, bands: all, fit: reference, tau: 0, kappa: 0, p: 1.5, weight: 0.5}
algorithm: {type: fista, tolerance: 5e-3}
