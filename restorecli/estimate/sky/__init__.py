"""What a frame of the night sky tells of itself: its level and its noise."""
