"""The default potentials, and the weights of any."""
