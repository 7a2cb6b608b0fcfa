# Sharpen stars and galaxies blurred by seeing or optics.
#   restore run astronomy field.fits -o out
#   restore run astronomy field.fits --psf psf.fits -o out
version: 1
degradation:
  transfer: auto  # blur acts on light, so a file that declares a tone curve is made linear first
  operators:
    - type: blur
      psf: stars  # or a file, or a model such as {type: moffat, fwhm: 3.2}
  noise: auto
# Points on a smooth sky that stays above its surroundings, which leaves no dark rings round the stars.
variables: {stars: {points: true}, sky: {above: local_sky}}
operators:
  G: {type: blur, psf: {type: gaussian, sigma: 0.4}}  # the shape in which a restored star is drawn
image: G(stars) + sky
potentials:
  - {type: l1, of: stars, weight: 4/flux_sigma, at_noise: auto}  # lower finds fainter stars, and then false ones
  - {type: hessian, of: sky, weight: 0.12/peak_sigma, at_noise: auto}  # lower keeps finer structure, and more noise
  - {type: box, of: stars, min: 0}
algorithm: {tolerance: 0.005}
output:
  dtype: float32  # sharpened stars may exceed the camera's range
