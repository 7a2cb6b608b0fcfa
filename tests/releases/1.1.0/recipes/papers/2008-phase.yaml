# Combettes and Pesquet 2008, §4.1: deblurring with a known range, vignette and mean, and roughly known phases.
version: 1
input: ../../sample_data/papers/vignetted.png
simulate: {seed: 0}
degradation:
  operators: [{type: blur, psf: {type: uniform, size: 15}, boundary: periodic}]
  noise: {type: gaussian, bsnr: 31.75}
potentials:
  - {type: box, min: 0, max: 255}
  - {type: equal, value: 0, where: ../../sample_data/papers/corners.png}
  - {type: mean, value: 122.1488}
  - type: distance
    set: {type: fourier_phase, phase: ../../sample_data/papers/phases.npy, band: {max: 0.505}} # 80 % of the spectrum
    p: 1.5
    weight: 0.37 # the paper's 10, over 2σ²
# The paper's step (1/4, times 2σ²) and its 300 iterations. Stopping there matters: nothing else holds down the
# noise at the frequencies that the blur removes, so the exact minimiser is far noisier.
algorithm: {type: ppxa, relaxation: 1.5, step: 6.8, max_iterations: 300}
