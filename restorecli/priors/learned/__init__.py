"""A small trained denoiser. Pictures are (channels, height, width)."""
