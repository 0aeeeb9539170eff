"""The phases of a touch-and-go, and what agents are told of it."""

from dataclasses import dataclass

APPROACH, COAST, ON_GROUND, BACK_AWAY = range(4)
"""The values of `Navigation.phase`."""


@dataclass(frozen=True, kw_only=True)
class Sequence:
    """The plan of a touch-and-go, as a briefing gives it. The fields are the task's options of the same names."""

    coast_height: float
    contact_speed: float
    dwell: float
    leave_speed: float
    safe_height: float
