"""A camera's sensor: its colour filters, and the way from its counts to a picture. Readers and solvers share it."""
