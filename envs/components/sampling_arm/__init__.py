"""The arm and the sequence of a touch-and-go."""
