# Sharpen stars and galaxies blurred by seeing or optics. Needs --psf.
#   restore psf field.fits -o psf.fits
#   restore run astronomy field.fits --psf psf.fits -o out
version: 1
degradation:
  transfer: auto  # blur acts on light, so a file that declares a tone curve is made linear first
  operators:
    - type: blur
      # psf: {type: moffat, fwhm: 3.2}
  noise: auto
# Points on a smooth sky of any level, which leaves no dark rings round the stars.
variables: {stars: image, sky: image}
operators:
  G: {type: blur, psf: {type: gaussian, sigma: 0.6}}  # the shape of a restored star, so that it can lie between pixels
image: G(stars) + sky
potentials:
  - {type: l1, of: stars, weight: 0.4/sigma}  # lower finds fainter stars, and then false ones
  - {type: hessian, of: sky, weight: 0.4/sigma}  # lower keeps finer structure, and more noise
  - {type: box, of: stars, min: 0}
algorithm: {tolerance: 0.003}
output:
  dtype: float32  # sharpened stars may exceed the camera's range
