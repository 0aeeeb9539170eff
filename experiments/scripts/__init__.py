"""Short scripts that use `train` and `compare`. Run one with `python -m`."""
