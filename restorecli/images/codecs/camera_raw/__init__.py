"""A camera's raw file. Its pixels are a plain development, and its metadata leads to the sensor's own counts."""
