# Briceño-Arias and Combettes 2009, §5.2: a sum of three parts, each sparse in its own orthonormal basis.
version: 1
input: ../../sample_data/stereo/left.png
simulate: {seed: 0}
degradation:
  noise: {type: gaussian, sigma: 15}
operators:
  W: {type: wavelet, wavelet: sym4, levels: 4}
  D: {type: block_dct, size: 16}
variables: {shapes: image, texture: image, spots: image}
image: shapes + texture + spots
potentials:
  - {type: l1, of: W(shapes), weight: 0.07}
  - {type: l1, of: D(texture), bands: all, weight: 0.08}
  - {type: l1, of: spots, weight: 0.09}
algorithm: fista
output:
  dtype: float32
  images: {restored: image, shapes: shapes, texture: texture, spots: spots}
