# Fill scratches and lost pixels, where a mask is zero. Needs --mask.
#   restore run inpaint photos/ --mask mask.png -o out
version: 1
degradation:
  operators:
    - type: mask
      # file: mask.png  # or a folder with a mask for each picture
  noise: none  # the other pixels stay exactly as they are; `auto` denoises them too
quality: best  # or fast, for the small trained network alone
