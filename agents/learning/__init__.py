"""Learners and the policies that they produce. Only a learner's own module imports torch."""

from asteroid_landing.agents.learning.settings import PPOSettings

__all__ = ["PPOSettings"]
