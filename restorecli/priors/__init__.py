"""Priors that adapt to the picture, and the one outer loop that solves with them."""
