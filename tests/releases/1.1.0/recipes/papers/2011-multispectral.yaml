# Briceño-Arias et al. 2011, §5.2: denoise three channels that are sparse in one basis and alike in another.
version: 1
input: ../../sample_data/colour/astronaut.png
simulate: {seed: 0}
degradation:
  noise: {type: gaussian, sigma: [11, 12, 13]}
operators:
  W: {type: wavelet, wavelet: sym3, levels: 3}
  B: {type: wavelet, wavelet: haar, levels: 3}
potentials:
  - {type: l1, of: W(x), fit: reference, weight: 0.3}
  - {type: l1, of: "B(x[0] - x[1])", weight: 0.05}
  - {type: l1, of: "B(x[0] - x[2])", weight: 0.05}
  - {type: l1, of: "B(x[1] - x[2])", weight: 0.05}
  - {type: box, min: 0, max: 255}
algorithm: {type: dykstra, tolerance: 2e-3}
