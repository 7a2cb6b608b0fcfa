# Split a picture into flat shapes and fine texture.
#   restore run cartoon-texture photos/ -o out
version: 1
variables:
  cartoon: image
  texture: image
image: cartoon + texture
degradation:
  noise: none
potentials:
  # Features narrower than about 4 × weight pixels go to the texture, whatever their contrast or the bit depth.
  - {type: tv, of: cartoon, weight: 1.5}
  - {type: l1, of: texture, weight: 1}
algorithm: {type: primal_dual, tolerance: 0.003}
output:
  images: {cartoon: cartoon, texture: texture}
  dtype: float32  # the texture is signed
