"""Bouncing and coming to rest after the first contact."""
