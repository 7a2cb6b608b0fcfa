"""Find the pictures, pair them with their partner files, and read them."""
