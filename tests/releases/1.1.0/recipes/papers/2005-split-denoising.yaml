# Combettes and Wajs 2005, §6.2: denoising with a sum of two potentials, one with an easy prox and one that is smooth.
version: 1
input: ../../sample_data/grey/text.png
simulate: {seed: 0}
degradation:
  noise: {type: gaussian, sigma: 10}
potentials:
  - {type: box, min: 0, max: 255}
  - {type: tv, weight: 0.07, envelope: 20}
algorithm: forward_backward
