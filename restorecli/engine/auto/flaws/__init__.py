"""Pixels that are not data, and masks that are not what they were meant to be."""
