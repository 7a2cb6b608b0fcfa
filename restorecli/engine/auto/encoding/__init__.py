"""How the stored numbers hold the picture: its channels, its tone curve and its range."""
