# Combettes and Wajs 2005, §4.5: no picture meets all these constraints, so one is kept and the others are approached.
version: 1
variables:
  x: {shape: [64]}
potentials:
  - {type: box, min: 0, max: 1}
  - {type: distance, set: {type: mean, value: 0.9}, p: 2, weight: 0.25}
  - {type: distance, set: {type: ball, radius: 4}, p: 2, weight: 0.25}
algorithm: forward_backward
output: {format: npy}
