"""Pixels that say nothing of the scene, or only give a bound. Pictures are (channels, *spatial), NaN if missing."""
