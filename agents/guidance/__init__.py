"""Scripted guidance laws."""

from asteroid_landing.agents.guidance.mssg import Mssg
from asteroid_landing.agents.guidance.zem_zev import ZemZev

__all__ = ["Mssg", "ZemZev"]
