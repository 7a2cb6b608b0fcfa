# Combettes and Wajs 2005, §5.3: least squares over a set, by the projected Landweber method.
version: 1
input: ../../sample_data/grey/text.png
simulate: {seed: 0}
degradation:
  operators: [{type: blur, psf: {type: gaussian, sigma: 0.7}, boundary: periodic}]
  noise: {type: gaussian, sigma: 0.1}
potentials:
  - {type: box, min: 0, max: 255}
algorithm: forward_backward
