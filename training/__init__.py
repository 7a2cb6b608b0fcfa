"""Trains the weights of the learned prior; see docs/training.md."""
