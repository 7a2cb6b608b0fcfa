"""Numbers from arrays: noise, weights, PSFs and disparity."""
