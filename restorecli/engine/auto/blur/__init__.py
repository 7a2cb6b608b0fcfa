"""The PSF, its likely error, and the shift between two views."""
