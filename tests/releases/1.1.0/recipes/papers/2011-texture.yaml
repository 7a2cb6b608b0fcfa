# Briceño-Arias et al. 2011, §5.3: split a blurred picture with Poisson noise into geometry and texture.
version: 1
input: ../../sample_data/grey/ascent.png
simulate: {seed: 0}
degradation:
  operators: [{type: blur, psf: {type: gaussian, sigma: 2, size: 5}, boundary: periodic}]
  noise: {type: poisson, gain: 2}
operators:
  F: {type: dual_tree, wavelet: sym3, levels: 3}
variables:
  geometry: image
  c: {coefficients: F}
image: geometry + F.T(c)
potentials:
  - {type: tv, of: geometry, boundary: periodic, weight: 0.015}
  - {type: l1, of: c, bands: all, weight: 0.045}
  - {type: box, min: 0, max: 255}
  - {type: fourier_energy, band: {min: 0.001, max: 0.05}, max: 4.48e8} # that of the true picture
algorithm: {type: douglas_rachford, relaxation: 1}
output:
  images: {restored: image, geometry: geometry, texture: F.T(c)}
