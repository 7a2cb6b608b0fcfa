# Undo camera shake, defocus or soft optics. With no --psf, each picture's blur is found from the picture.
#   restore run deblur photos/ -o out
#   restore run deblur photos/ --psf psf.png -o out
#   restore run deblur photos/ --psf '{type: gaussian, sigma: 1.6}' -o out
version: 1
degradation:
  transfer: auto  # blur acts on light, so a file that declares a tone curve is made linear first
  operators:
    - type: blur
      psf: auto  # or a file, or a model: {type: disk, radius: auto}, {type: motion, length: 9, angle: 30}
  noise: auto  # if the result rings, the PSF is too wide, or state a higher level: {type: gaussian, sigma: 3}
quality: best  # or fast, for the small trained network alone
