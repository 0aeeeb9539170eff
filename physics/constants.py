"""Physical constants in SI units."""

G = 6.6743e-11
"""The constant of gravitation (CODATA 2018), m^3/(kg s^2)."""

STANDARD_GRAVITY = 9.80665
"""Turns a specific impulse into an exhaust speed, m/s^2."""
