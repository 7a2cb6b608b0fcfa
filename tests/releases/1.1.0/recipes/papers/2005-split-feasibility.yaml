# Combettes and Wajs 2005, §4.3: find a picture in range whose blurred image lies in a ball around the data.
version: 1
input: ../../sample_data/grey/text.png
simulate: {seed: 0}
degradation:
  operators: [{type: blur, psf: {type: gaussian, sigma: 1.5}, boundary: periodic}]
  noise: {type: gaussian, sigma: 1, constrained: true}
potentials:
  - {type: box, min: 0, max: 255}
