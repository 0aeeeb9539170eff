"""From the acceleration that a law wants to the action that an engine takes."""

from typing import Any

import numpy as np

from asteroid_landing.envs.briefing import Briefing, Navigation
from asteroid_landing.physics import Vehicle
from asteroid_landing.physics.vehicle import as_given, limited

TOUCHDOWN_SPEED = 0.45
"""That scripted guidance aims for, in units of the fastest landing allowed."""


def free_acceleration(briefing: Briefing, navigation: Navigation) -> np.ndarray:
    """(N, 3): what the briefed gravity and spin do over the next step."""
    return briefing.free_acceleration(
        navigation.position + navigation.velocity * briefing.step / 2, navigation.velocity
    )


def action_for(thrust_acceleration: np.ndarray, briefing: Briefing, navigation: Navigation) -> np.ndarray:
    """(N, 3), within the engine's limit."""
    return limited(thrust_acceleration * (navigation.mass / briefing.vehicle.max_thrust)[:, None], 1.0)


def flown_command(asked: np.ndarray, navigation: Navigation, vehicle: Vehicle) -> np.ndarray:
    """(N, 3): what the engine last gave. A student or on-off thrusters may have overruled what was asked."""
    return asked if navigation.command is None else as_given(limited(navigation.command, 1.0), vehicle)


def tracking_rate(time_to_go: Any, step: float) -> Any:
    """The natural frequency (rad/s) of feedback on a plan. An early error can wait, and is cheaper mended slowly."""
    return 10 / np.maximum(time_to_go, 40 * step)
