"""The weights and subband parameters of convex potentials."""
