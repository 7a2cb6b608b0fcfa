"""The formats of microscope makers. Each scene, position or tile is a series, and is read a plane at a time."""
