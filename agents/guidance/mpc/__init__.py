"""Receding-horizon control on a one-step model of the dynamics."""
