"""Triangle meshes: reading, checking and generating them."""
