"""The noise of a raw file, of the sky, or of any other picture."""
