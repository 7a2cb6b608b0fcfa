"""The non-local prior: Wiener filtering in groups of similar patches."""
