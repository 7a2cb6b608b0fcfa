"""Zarr arrays and OME-NGFF, versions 2 and 3."""
