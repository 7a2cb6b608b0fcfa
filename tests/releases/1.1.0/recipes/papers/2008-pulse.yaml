# Combettes and Pesquet 2008, §4.3: design a pulse of 1024 samples at 2560 Hz, under three hard and two soft constraints.
version: 1
variables:
  x: {shape: [1024]}
potentials:
  # No energy at multiples of 50 Hz.
  - {type: fourier_modulus, band: ../../sample_data/papers/pulse_notches.npy, max: 0}
  # From 300 Hz, at most 10^(-3/2) in the plain DFT, which is 32 times the unitary one.
  - {type: fourier_modulus, band: {min: 0.1171875}, max: 9.882e-4}
  - {type: ball, radius: 2}
  # Symmetric, and 1 in the middle.
  - type: distance
    set:
      type: intersection
      sets: [symmetric, {type: equal, value: 1, where: ../../sample_data/papers/pulse_peak.npy}]
    p: 2
    weight: 1
  # 50 ms long, and zero every 3.125 ms.
  - {type: distance, set: {type: equal, value: 0, where: ../../sample_data/papers/pulse_zeros.npy}, p: 2, weight: 1}
algorithm: {type: ppxa, relaxation: 1.5, precision: float64, tolerance: 1e-7, max_iterations: 20000}
output: {format: npy}
