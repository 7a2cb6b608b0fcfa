# Deconvolve a fluorescence z-stack in 3-D. Needs --psf, unless the file states its optics.
#   restore run microscopy-stack cells.ome.tif -o out
#   restore run microscopy-stack stacks/ --psf psf.tif -o out
#   restore run microscopy-stack stacks/ --psf '{type: widefield, na: 1.4, wavelength: 520}' -o out
version: 1
degradation:
  transfer: auto  # blur acts on light, so a file that declares a tone curve is made linear first
  operators:
    - type: blur
      psf: {type: microscope}  # the objective, wavelengths and voxel size come from the file
  noise: auto
quality: fast  # for a stack: an even background, and no light below it
algorithm: {tolerance: noise}  # or {type: richardson_lucy, iterations: 20}
output:
  dtype: float32  # sharpened peaks may exceed the camera's range
