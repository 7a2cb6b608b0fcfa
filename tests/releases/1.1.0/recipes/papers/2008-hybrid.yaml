# Combettes and Pesquet 2008, §4.2: deblurring with ℓ1 in a tight frame and total variation in four exact pieces.
version: 1
input: ../../sample_data/grey/gravel.png
simulate: {seed: 0}
degradation:
  operators: [{type: blur, psf: {type: uniform, size: 7}, boundary: periodic}]
  noise: {type: gaussian, bsnr: 20.71}
operators:
  F: {type: shifted_wavelet, wavelet: sym4, levels: 4, shifts: [[0, 0], [1, 0], [0, 1], [1, 1]]}
variables:
  c: {coefficients: F}
image: F.T(c)
potentials:
  - {type: l1, of: c, bands: all, weight: 0.007}
  - {type: tv, stencil: smoothed, pieces: true, weight: 0.006}
  - {type: box, min: 0, max: 255}
algorithm: {type: ppxa, relaxation: 1.5, step: 800, tolerance: 3e-3}
