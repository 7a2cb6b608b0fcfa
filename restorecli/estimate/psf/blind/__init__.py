"""Find the blur of a picture from the picture alone. docs/blind.md describes the method."""
