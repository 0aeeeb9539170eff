"""A sensor or a force of the user's own, written as plain NumPy code with state."""

import dataclasses
import zlib
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from asteroid_landing.envs.core.arrays import ArrayKind
from asteroid_landing.envs.core.component import Component, Output, Stage, Workspace
from asteroid_landing.envs.core.task import ComponentConfig, ResolvedTask, TaskConfig
from asteroid_landing.envs.core.terms import Terms
from asteroid_landing.gpu.dynamics.state import STOPPED
from asteroid_landing.gpu.runtime import streams
from asteroid_landing.physics.sensors.imaging import normals, subkeys

State = dict[str, np.ndarray]


class Truth:
    """The true state of N landers in the asteroid's frame and SI units, and their random numbers."""

    def __init__(self, workspace: Workspace, name: str, moment: int) -> None:
        read = workspace.simulator.state.read
        self.position: np.ndarray = read("position")
        """The position (N, 3), m."""
        self.velocity: np.ndarray = read("velocity")
        """The velocity (N, 3), m/s."""
        self.offset: np.ndarray = self.position - workspace.episodes.read("site")
        """The position less the site (N, 3), m."""
        self.thrust: np.ndarray = read("thrust")
        """The thrust (N, 3) of the last step, N."""
        self.mass: np.ndarray = read("mass")
        """The mass (N,), kg."""
        self.time: np.ndarray = read("time")
        """The time (N,) since the episode began, s."""
        self.step: float = workspace.simulator.world.step
        """The control period, s."""
        step_number = np.ceil(self.time / self.step - 1e-6)
        self._keys = subkeys(read("key"), streams.USER_COMPONENTS, zlib.crc32(name.encode()), moment, step_number)

    def normal(self, count: int | None = None) -> np.ndarray:
        """Return new standard normal numbers (N,), or (N, count). They depend on the seed and the episode alone."""
        self._keys = subkeys(self._keys, 1)
        return normals(self._keys, count) if count else normals(self._keys, 1)[:, 0]


@dataclass(frozen=True, kw_only=True)
class _ArrayComponent(ComponentConfig, ABC):
    has_gradients = False

    def __init_subclass__(cls) -> None:
        if "name" not in vars(cls):
            cls.name = cls.__name__
        cls.title = cls.table = cls.name

    def start(self, truth: Truth) -> State:
        """Return the state with which an episode begins, as arrays (N, ...) by name. By default there is none."""
        return {}

    def _begin(self, workspace: Workspace) -> None:
        """Give the environments that are reset their first state."""
        fresh = self.start(Truth(workspace, self.name, moment=0))
        self._keep(workspace, fresh, workspace.episodes.read("restart"))

    def _call(self, workspace: Workspace, method: Callable[[Truth, State], Any], width: int, mask: np.ndarray) -> None:
        """Call the user's method on all environments, and keep its result and its state for those of `mask` (N,)."""
        state = {name: values.copy() for name, values in self._kept(workspace).items() if name}
        result = np.asarray(method(Truth(workspace, self.name, moment=1), state), dtype=float)
        result = result[:, None] if result.ndim == 1 and width == 1 else result
        checked = ArrayKind().checked(f"{self.name} value", result, (len(mask), width))
        self._keep(workspace, state | {"": checked}, mask)

    def _kept(self, workspace: Workspace) -> State:
        """Return its state, with its latest result under the empty name."""
        return workspace.kept(f"user:{self.name}", dict)

    def _keep(self, workspace: Workspace, state: State, mask: np.ndarray) -> None:
        kept = self._kept(workspace)
        for name, given in state.items():
            values = np.asarray(given)
            if values.shape[:1] != mask.shape:
                raise ValueError(
                    f"the state {name!r} of {self.name} must be (N, ...) for N = {len(mask)}, not {values.shape}"
                )
            kept[name] = np.where(mask.reshape(-1, *[1] * (values.ndim - 1)), values, kept.get(name, values))


@dataclass(frozen=True, kw_only=True)
class Sensor(_ArrayComponent):
    """The base of a sensor. Its readings join the observation, and are in `Navigation.readings`."""

    columns: ClassVar[tuple[str, ...]] = ()
    """The names of the K numbers that it reads."""

    @abstractmethod
    def measure(self, truth: Truth, state: State) -> np.ndarray:
        """Return the readings (N, K) after a reset or a step. It may change `state`."""

    def terms(self, config: TaskConfig, terms: Terms) -> Terms:
        if isinstance(self.columns, str) or not self.columns:
            raise ValueError(f"{self.name} must name its readings, as in columns = ('range',)")
        readings = (*terms.readings, *self.columns)
        return dataclasses.replace(terms, readings=readings).adding(readings=np.ones(len(readings)))

    def build(self, resolved: ResolvedTask, workspace: Workspace) -> Component:
        state = workspace.simulator.state
        sensors = [component for component in resolved.config.components if isinstance(component, Sensor)]
        measured_at = workspace.kept(f"time:{self.name}", lambda: np.zeros(workspace.simulator.num_envs))

        def measure(mask: np.ndarray) -> None:
            self._call(workspace, self.measure, len(self.columns), mask)
            measured_at[:] = state.read("time")

        def after_reset() -> None:
            self._begin(workspace)
            measure(workspace.episodes.read("restart"))

        def all_readings() -> dict[str, np.ndarray]:
            return {"readings": np.hstack([sensor._kept(workspace)[""] for sensor in sensors])}

        return Component(
            functions={
                Stage.SENSE_AFTER_RESET: after_reset,
                Stage.SENSE: lambda: measure(state.read("time") > measured_at),
            },
            outputs={Output.NAVIGATION: all_readings},
        )


@dataclass(frozen=True, kw_only=True)
class Force(_ArrayComponent):
    """The base of a force on the lander's centre of mass. No agent is told of it."""

    @abstractmethod
    def force(self, truth: Truth, state: State) -> np.ndarray:
        """Return the force (N, 3) in newtons, which is held over the coming step. It may change `state`."""

    provides = frozenset({"external_force"})

    def build(self, resolved: ResolvedTask, workspace: Workspace) -> Component:
        simulator = workspace.simulator
        forces = [component for component in resolved.config.components if isinstance(component, Force)]

        def push() -> None:
            self._call(workspace, self.force, 3, simulator.state.read("status") != STOPPED)
            simulator.parameters.write("external_force", sum(one._kept(workspace).get("", 0.0) for one in forces))

        return Component(
            functions={Stage.SENSE_AFTER_RESET: lambda: self._begin(workspace), Stage.BEFORE_PHYSICS: push}
        )
