# Deconvolve a fluorescence z-stack in 3-D. Needs --psf.
#   restore run microscopy-stack stacks/ --psf psf.tif -o out
#   restore run microscopy-stack stacks/ --psf '{type: widefield, na: 1.4, wavelength: 520}' -o out
version: 1
degradation:
  transfer: auto  # blur acts on light, so a file that declares a tone curve is made linear first
  operators:
    - type: blur
      # psf: {type: confocal, na: 1.4, wavelength: 520}  # the voxel size comes from the file
      # boundary: periodic  # several times quicker, if every face of the stack is dark
  noise: auto
quality: fast  # for a stack: smooth shapes, and no light below the camera's black level
algorithm: {tolerance: noise}  # or {type: richardson_lucy, iterations: 20}
output:
  dtype: float32  # sharpened peaks may exceed the camera's range
