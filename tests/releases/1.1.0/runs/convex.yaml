version: 1
input: pictures
degradation:
  operators: [{type: blur, psf: {type: gaussian, sigma: 1}}]
potentials: [tv, {type: box, min: 0}]
