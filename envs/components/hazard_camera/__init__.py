"""A camera that looks at the terrain from each gate."""
