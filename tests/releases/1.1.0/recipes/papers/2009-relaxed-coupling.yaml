# Briceño-Arias and Combettes 2009, §3.2: two views whose hard coupling, a bound on their difference, is made soft.
version: 1
simulate: {seed: 0}
observations:
  blurred:
    input: ../../sample_data/grey/text.png
    of: a
    degradation:
      operators: [{type: blur, psf: {type: uniform, size: 5}, boundary: periodic}]
      noise: {type: gaussian, sigma: 3}
  noisy:
    input: ../../sample_data/grey/text.png
    of: b
    degradation:
      noise: {type: gaussian, sigma: 15}
operators:
  W: {type: wavelet, wavelet: sym4, levels: 3}
variables: {a: image, b: image}
potentials:
  - {type: l1, of: W(a), weight: 0.05}
  - {type: l1, of: W(b), weight: 0.05}
  - {type: box, of: a - b, min: -1, max: 1, envelope: 10}
algorithm: forward_backward
output:
  images: {a: a, b: b}
