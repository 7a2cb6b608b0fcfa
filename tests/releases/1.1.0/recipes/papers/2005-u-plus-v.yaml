# Combettes and Wajs 2005, §4.4: a part u of small total variation, plus an oscillating part v in Meyer's G-ball.
version: 1
input: ../../sample_data/grey/text.png
simulate: {seed: 0}
degradation:
  noise: {type: gaussian, sigma: 2}
variables: {u: image, v: image}
image: u + v
potentials:
  - {type: tv, of: u, weight: 0.1}
  - {type: g_ball, of: v, radius: 15}
output:
  dtype: float32
  images: {restored: image, u: u, v: v}
