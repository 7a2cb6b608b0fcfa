# Combettes and Wajs 2005, §5.4: sparsity in an orthonormal basis, by iterative soft thresholding.
version: 1
input: ../../sample_data/grey/text.png
simulate: {seed: 0}
degradation:
  operators: [{type: blur, psf: {type: gaussian, sigma: 1.5}, boundary: periodic}]
  noise: {type: gaussian, sigma: 2}
operators:
  W: {type: wavelet, wavelet: sym4, levels: 3}
potentials:
  - {type: l1, of: W(x), weight: 0.1}
algorithm: forward_backward
