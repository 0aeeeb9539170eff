"""What every task has: the options that a user sets, and the rules that they resolve to."""

import dataclasses
import os
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, ClassVar

import numpy as np

from asteroid_landing.envs.briefing import Briefing
from asteroid_landing.physics import Body, FastGravity, GravityField, Vehicle, checks, load_body
from asteroid_landing.physics.simulator import World

GRAVITY_MODELS: dict[str, Callable[[Body], GravityField]] = {
    "fast": lambda body: FastGravity(body.shape, body.density, device="cpu"),
    "exact": lambda body: body.exact_gravity,
}


@dataclass(frozen=True, eq=False)
class Transition:
    """One step of N rows, for a user's reward. The state is the true one after the step; all in the body frame and SI.

    These are NumPy arrays, or tensors if the environment returns tensors.
    """

    position: Any
    """(N, 3)."""
    velocity: Any
    """(N, 3)."""
    offset: Any
    """(N, 3): the position less the site."""
    thrust: Any
    """(N, 3)."""
    mass: Any
    """(N,)."""
    time: Any
    """(N,)."""
    fuel_used: Any
    """(N,), in this step."""
    ended: Any
    """(N,), for any reason."""
    landed: Any
    """(N,): ended in success."""
    shaped_reward: Any
    """(N,): what the default reward would be."""


RewardFunction = Callable[[Transition], Any]


@dataclass(frozen=True, kw_only=True)
class Task(ABC):
    """The options of `gym.make`. Those left at None are scaled to the body.

    A field's "flag" metadata is the simpler type that its command-line flag takes, or None for no flag.
    """

    name: ClassVar[str]

    body: str | os.PathLike[str] | Body = field(default="eros-like", metadata={"flag": str})
    """A catalogue name or a shape file."""
    unit: str | float | None = field(default=None, metadata={"flag": str | None})
    """Of a shape file: m, km, or metres per unit."""
    density: float | None = None
    """kg/m^3. A shape file needs it."""
    spin_period: float | None = None
    """s, about +z. A shape file needs it."""
    gravity: str = "fast"
    """The true field: fast or exact."""
    vehicle: Vehicle | None = field(default=None, metadata={"flag": None})
    step: float | None = None
    """How long an action is held, s."""
    substeps: int = 1
    """Runge-Kutta steps within each of those."""
    observation: str = "guided"
    """guided or state."""
    reward: str | RewardFunction = field(default="shaped", metadata={"flag": str})
    """shaped or sparse."""

    def __post_init__(self) -> None:
        checks.one_of("gravity", self.gravity, GRAVITY_MODELS)
        checks.one_of("observation", self.observation, ("guided", "state"))
        if not callable(self.reward):
            checks.one_of("reward", self.reward, ("shaped", "sparse"))
        if not isinstance(self.vehicle, Vehicle | None):
            raise ValueError(f"vehicle must be a Vehicle, not {self.vehicle!r}")

    @abstractmethod
    def resolve(self) -> "Rules":
        """Load the body and fill in every option that was left open."""

    def _load_body(self) -> Body:
        return load_body(self.body, unit=self.unit, density=self.density, spin_period=self.spin_period)

    def _world(self, body: Body) -> World:
        assert self.vehicle is not None and self.step is not None, "only a resolved task has a world"
        gravity = GRAVITY_MODELS[self.gravity](body)
        return World(body=body, gravity=gravity, vehicle=self.vehicle, step=self.step, substeps=self.substeps)


@dataclass(frozen=True, kw_only=True, eq=False)
class Rules(ABC):
    """A resolved task, and its three kernels. After the first row, each takes (constants, parameters, state, episodes).

    `start` draws new episodes for the rows in `episodes.restart`. `judge` gives reward and outcome after a step.
    `observe` takes one more argument, which says whether to skip the rows that are not in `episodes.restart`.
    """

    start: ClassVar[Any]
    judge: ClassVar[Any]
    observe: ClassVar[Any]

    task: Task
    """With no option left open."""
    world: World
    briefing: Briefing
    start_centre: np.ndarray
    """Where episodes begin, roughly; pictures are framed on it."""

    @property
    def title(self) -> str:
        return f"{self.task.name} on {self.world.body.label}"

    def observing(self, observation: str) -> "Rules":
        """The same episodes, with another kind of observation."""
        return dataclasses.replace(self, task=dataclasses.replace(self.task, observation=observation))

    @property
    @abstractmethod
    def observation_names(self) -> tuple[str, ...]: ...

    @abstractmethod
    def constants(self) -> Any:
        """The Warp struct that the kernels take."""
