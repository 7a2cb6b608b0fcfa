# Enlarge by a whole factor, undoing the blur of the larger pixels. --zoom scales all three operators.
#   restore run upscale small/ -o out
#   restore run upscale small/ --zoom 3 -o out
version: 1
degradation:
  transfer: auto  # blur acts on light, so a file that declares a tone curve is made linear first
  operators:
    - {type: blur, psf: {type: gaussian, sigma: 0.3}}  # the lens, in pixels of the result; more sharpens more
    - {type: blur, psf: {type: uniform, size: 2}}  # the area of a pixel: keep `size` equal to `factor`
    - {type: downsample, factor: 2, centred: true}
  noise: auto
quality: best  # or fast, for the small trained network alone
