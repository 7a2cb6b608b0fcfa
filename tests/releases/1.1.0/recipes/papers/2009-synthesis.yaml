# Briceño-Arias and Combettes 2009, §5.3: three pictures with one property each (near the data, sparse in wavelets,
# sparse in cosines), drawn together by pairwise quadratic couplings.
version: 1
input: ../../sample_data/grey/text.png
simulate: {seed: 0}
degradation:
  operators: [{type: blur, psf: {type: gaussian, sigma: 1.5}, boundary: periodic}]
  noise: {type: gaussian, sigma: 2}
operators:
  W: {type: wavelet, wavelet: sym4, levels: 3}
  D: {type: block_dct, size: 8}
variables: {x: image, y: image, z: image}
image: x
potentials:
  - {type: l1, of: W(y), weight: 0.025}
  - {type: l1, of: D(z), weight: 0.025}
  - {type: power, of: x - y, p: 2, weight: 0.01}
  - {type: power, of: x - z, p: 2, weight: 0.01}
  - {type: power, of: y - z, p: 2, weight: 0.01}
algorithm: fista
