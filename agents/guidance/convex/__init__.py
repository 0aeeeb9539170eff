"""Minimum-propellant descent by lossless convexification and successive solution (Pinson, 2016)."""
