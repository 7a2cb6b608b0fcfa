"""The commands beside a run: sweep, compare, make a PSF, check."""
