"""JPEG XL, always written without loss."""
