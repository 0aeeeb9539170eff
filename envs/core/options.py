"""Two groups of a task's options. Those of the body, disturbances, randomisation and sensors are in `physics`."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

from asteroid_landing.envs.core.transition import Transition
from asteroid_landing.envs.onboard.briefing import Navigation
from asteroid_landing.physics import Companion, Vehicle
from asteroid_landing.physics.bodies.gravity_models import GravitySource

TERM_OPTIONS = ("reward_weights", "reward_terms", "endings", "observation_terms")
ENGINE_ERRORS = ("thrust_scale_error", "thrust_pointing_error", "thrust_noise", "weak_chance")
"""The options that only the engine of a point mass has."""
StepFunction = Callable[[Transition], Any]


@dataclass(frozen=True, kw_only=True)
class SimulationOptions:
    """The gravity, the lander and the integration."""

    gravity: GravitySource = field(default="fast", metadata={"flag": str})
    """The true field: fast, exact, point-mass, ellipsoid, harmonics[:DEGREE], bessel, mascons, or a PDS table."""
    model: GravitySource | None = field(default=None, metadata={"flag": str | None})
    """The agents' onboard model of gravity, from the same choices. By default it is the true field."""
    informed: bool = False
    """Give agents the true field with its mean tide, and each episode's true density and spin,."""
    companion: Companion | None = field(default=None, metadata={"flag": None})
    """A second body in orbit about the first."""
    vehicle: Vehicle | None = field(default=None, metadata={"flag": None})
    """The lander's masses and engine."""
    step: float | None = None
    """The control period: how long an action is held, s."""
    substeps: int = 1
    """The number of Runge-Kutta steps in each control period."""
    integrator: str = "rk4"
    """The Runge-Kutta method: bogacki-shampine, rk4 or fehlberg."""


@dataclass(frozen=True, kw_only=True)
class LearningOptions:
    """The observation, the action and the reward. Functions take N rows, as NumPy arrays or as tensors."""

    observation: str = "guided"
    """What a policy sees: state, or guided, which adds the error against a reference velocity."""
    action: str = "continuous"
    """The action space: continuous, or on-off for 27 ways to fire at full thrust or not at all."""
    reward: str | StepFunction = field(default="shaped", metadata={"flag": str})
    """The built-in reward: shaped, sparse for 1 on success alone, or for a landing propellant, which is success less
    the propellant used. With that the observation is state, unless another is given."""
    reward_weights: Mapping[str, float] | None = field(default=None, hash=False, metadata={"flag": None})
    """Weights for reward terms, by name. A user's term weighs 1 unless it is named here."""
    reward_terms: Mapping[str, StepFunction] | None = field(default=None, hash=False, metadata={"flag": None})
    """Further reward terms. Each is a function of a `Transition` that returns (N,) numbers."""
    endings: Mapping[str, StepFunction] | None = field(default=None, hash=False, metadata={"flag": None})
    """Further ways to terminate, by outcome. Each is a function of a `Transition` that returns (N,) booleans."""
    observation_terms: Mapping[str, Callable[[Navigation], Any]] | None = field(
        default=None, hash=False, metadata={"flag": None}
    )
    """Further columns of the observation. Each is a function of a `Navigation` that returns (N,) or (N, K)."""
