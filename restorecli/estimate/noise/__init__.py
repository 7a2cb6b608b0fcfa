"""The kind and strength of a picture's noise, and its impulses."""
