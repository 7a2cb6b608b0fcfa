"""Point spread functions, measured from pictures."""
