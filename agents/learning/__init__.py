"""Learners and the policies that they produce. Only a learner's own module imports torch."""

from asteroid_landing.agents.learning.settings import (
    APGSettings,
    DoubleDQNSettings,
    DPSSettings,
    ImitationSettings,
    MBRLSettings,
    PPOSettings,
    RecurrentPPOSettings,
    SACSettings,
)

__all__ = [
    "APGSettings",
    "DPSSettings",
    "DoubleDQNSettings",
    "ImitationSettings",
    "MBRLSettings",
    "PPOSettings",
    "RecurrentPPOSettings",
    "SACSettings",
]
