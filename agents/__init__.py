"""Whatever chooses actions: scripted guidance and learned policies, behind one interface."""

from asteroid_landing.agents.base import Agent
from asteroid_landing.agents.filtered import Filtered
from asteroid_landing.agents.hazard_divert import HazardDivert
from asteroid_landing.agents.registry import load_agent
from asteroid_landing.agents.survey_and_land import SurveyAndLand

__all__ = ["Agent", "Filtered", "HazardDivert", "SurveyAndLand", "load_agent"]
