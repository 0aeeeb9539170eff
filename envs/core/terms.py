"""The kinds of term that a task is composed of, and what the built-in ones read.

A built-in term is a Warp function of `(task: Constants, step: Step)`, or for an observation of `(task, measured)`. It
may take a third argument, `data: Any`, which has the struct of each component under that component's name.
"""

import enum
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
import warp as wp
from gymnasium import spaces
from warp import float64

from asteroid_landing.envs.core.episodes import OUTCOMES

wp.set_module_options({"enable_backward": False})

MAX_OUTCOMES = 31


@wp.struct
class Constants:
    """A task's limits and scales, in SI units."""

    region: float64  # an episode ends this far from the site
    time_limit: float64
    max_miss: float64
    max_speed: float64
    step: float64
    cruise: float64  # the top speed of the reference velocity
    braking: float64  # its deceleration
    settling: float64  # the time constant of its last metres
    propellant: float64  # what full thrust burns in the time sqrt(distance to the site / acceleration)
    distance: float64  # from the farthest centre of starts to its target
    weights: wp.array[float64]  # of the reward terms, in their order
    truncating: int  # has the bit of each outcome that truncates


@wp.struct
class Step:
    """One lander's true state after a step, for terminations and rewards."""

    env: int
    position: wp.vec3d
    velocity: wp.vec3d
    offset: wp.vec3d  # the position less the site
    normal: wp.vec3d  # of the site
    miss: float64  # the length of the offset, less a lander's standoff
    speed: float64
    time: float64
    status: int  # of the flight: FLYING, TOUCHED or TOUCHED_COMPANION
    # The rest is set for rewards only.
    previous_offset: wp.vec3d  # before the step
    previous_velocity: wp.vec3d
    fuel_used: float64  # in this step, kg
    throttle: float64  # the thrust, as a share of the maximum
    outcome: int
    terminated: bool


@wp.struct
class Measured:
    """What one lander knows, for observations."""

    env: int
    offset: wp.vec3d  # the position less the site
    velocity: wp.vec3d
    normal: wp.vec3d  # of the site
    axes: wp.mat33d  # the site's east, north and up, as rows
    drift: wp.vec3d  # the last step's acceleration, less what was commanded
    propellant: float64  # the share that is left
    time: float64
    ended: bool


@dataclass(frozen=True)
class Observation:
    """Columns of the observation. Its function returns a float64 vector with an entry for each name."""

    names: tuple[str, ...]
    function: Any
    of_motion: bool = False
    """Whether it is a vector that comes from the measured position and velocity."""
    in_asteroid_axes: bool = False
    """Whether its columns are vectors in those axes, after up to two numbers."""


@dataclass(frozen=True)
class Reward:
    """A term of the reward. Its function returns a float64, which is negative for a cost."""

    name: str
    function: Any
    weight: float
    schedule: Callable[[float], float] | None = None
    """The factor on the weight, by the share of the training that is done. It applies after `set_progress` only."""


class Priority(enum.IntEnum):
    """The order in which terminations are tried. Those of one priority stay in the order of their components."""

    COLLISION = enum.auto()
    BAD_CONTACT = enum.auto()
    BAD_ATTITUDE = enum.auto()
    GOOD_CONTACT = enum.auto()
    LOSS_OF_CONTROL = enum.auto()
    IN_FLIGHT = enum.auto()
    LAST = enum.auto()


@dataclass(frozen=True)
class Termination:
    """A way for an episode to end. Its function returns whether it does, and its name is the outcome."""

    name: str
    function: Any
    priority: Priority = Priority.BAD_CONTACT
    truncates: bool = False


class Action(ABC):
    """Turns actions into commands. Each `Batch` passes itself to the methods of its own, which never step it."""

    def __init__(self, resolved: Any, num_envs: int) -> None:
        self.num_envs = num_envs

    @abstractmethod
    def space(self) -> spaces.Space[Any]:
        """Return the action space of one lander."""

    @abstractmethod
    def write(self, batch: Any, actions: Any) -> None:
        """Write the commands for one action in each environment."""

    def follow(self, batch: Any, commands: np.ndarray) -> None:
        """Write what comes nearest to an agent's thrust commands (N, 3), for one control period."""
        batch.write_thrust(commands)

    def go_on(self, batch: Any) -> np.ndarray | None:
        """If an action spans several control periods, write the next commands and return who needs them (N,).

        Once every environment has finished its action, return None.
        """
        return None

    def reset(self, batch: Any) -> None:  # noqa: B027 (most actions have no memory)
        """Forget the environments that `batch.restarted()` marks."""


@dataclass(frozen=True, kw_only=True)
class Terms:
    """The built-in terms of one task, which its components put together."""

    actions: Mapping[str, type[Action]] = field(default_factory=dict)
    """The choices of the option `action`."""
    observations: tuple[Observation, ...] = ()
    rewards: tuple[Reward, ...] = ()
    terminations: tuple[Termination, ...] = ()
    """The first of these that holds gives the outcome."""
    choose_start: Any = None
    """The Warp function that picks each lander's start region, if not every one is as likely; see `reset_kernel`."""
    history: tuple[str, ...] = ()
    """The names of the columns that follow the observations, and hold earlier steps."""
    rays: tuple[str, ...] = ()
    """The names of the ranges that follow those."""
    readings: tuple[str, ...] = ()
    """The names of the columns of the user's sensors, which follow those."""
    pictures: Mapping[str, spaces.Box] = field(default_factory=dict)
    """Further entries of one lander's observation. With any, the observation is a dict."""
    navigation_example: Mapping[str, Any] = field(default_factory=dict)
    """One lander's value of each further field of its `Navigation`. A user's observation terms are tried on these."""
    data: tuple[tuple[str, Any], ...] = ()
    """The name and the Warp struct of each component whose data the terms may read."""

    def adding(self, *terms: Observation | Reward | Termination, **navigation_example: Any) -> Self:
        """Return these terms with further ones after them, and with further fields of the navigation."""
        return replace(
            self,
            observations=(*self.observations, *(term for term in terms if isinstance(term, Observation))),
            rewards=(*self.rewards, *(term for term in terms if isinstance(term, Reward))),
            terminations=(*self.terminations, *(term for term in terms if isinstance(term, Termination))),
            navigation_example={**self.navigation_example, **navigation_example},
        )

    @property
    def outcomes(self) -> tuple[str, ...]:
        """The names of the outcomes, in the order of their numbers."""
        return tuple(dict.fromkeys([*OUTCOMES, *(termination.name for termination in self.terminations)]))

    @property
    def observation_names(self) -> tuple[str, ...]:
        return tuple(name for term in self.observations for name in term.names)
