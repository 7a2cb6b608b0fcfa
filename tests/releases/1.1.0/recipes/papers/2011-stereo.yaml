# Briceño-Arias et al. 2011, §5.1: restore two blurred views together, coupled through their estimated disparity.
version: 1
simulate: {seed: 0}
observations:
  left:
    input: ../../sample_data/stereo/left.png
    of: l
    degradation:
      operators: [{type: blur, psf: {type: motion, length: 9.8994, angle: 45}, boundary: periodic}] # 7 pixels
      noise: {type: gaussian, bsnr: 21.6}
  right:
    input: ../../sample_data/stereo/right.png
    of: r
    degradation:
      operators: [{type: blur, psf: {type: motion, length: 4.2426, angle: 45}, boundary: periodic}] # 3 pixels
      noise: {type: gaussian, bsnr: 21.8}
operators:
  W: {type: wavelet, wavelet: sym3, levels: 2}
  D: {type: warp, disparity: auto}
variables: {l: image, r: image}
potentials:
  - {type: power, of: W(l), bands: all, fit: reference, p: 2, weight: 1}
  - {type: power, of: W(r), bands: all, fit: reference, p: 2, weight: 1}
  - {type: power, of: l - D(r), p: 2, weight: 0.0008}
algorithm: forward_backward
output:
  images: {left: l, right: r}
