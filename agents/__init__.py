"""Whatever chooses actions: scripted guidance and learned policies, behind one interface."""

from asteroid_landing.agents.base import Agent
from asteroid_landing.agents.registry import load_agent

__all__ = ["Agent", "load_agent"]
