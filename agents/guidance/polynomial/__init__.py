"""Polynomial guidance (Lunghi, 2017): the acceleration is a polynomial in time."""
