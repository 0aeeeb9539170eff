"""The three actions of a rigid lander. With each of them, an agent's thrust command goes through the autopilot."""

from typing import Any, ClassVar

import numpy as np
from gymnasium import spaces

from asteroid_landing.envs.core.batch import Batch
from asteroid_landing.envs.core.terms import Action
from asteroid_landing.envs.mdp.actions import ContinuousThrust
from asteroid_landing.gpu.dynamics.rigid.state import ACTUATORS, FORCE, WRENCH


class _Direct(Action):
    """An action that passes the autopilot by."""

    mode: ClassVar[int]
    width: int

    def space(self) -> spaces.Space[Any]:
        return spaces.Box(-1.0, 1.0, (self.width,))

    def write(self, batch: Batch, actions: Any) -> None:
        assert batch.simulator.rigid is not None
        commands = batch.arrays.checked("action", actions, (self.num_envs, self.width))
        batch.simulator.rigid.write("mode", self.mode)
        batch.simulator.rigid.write("command", commands)

    def follow(self, batch: Batch, commands: np.ndarray) -> None:
        assert batch.simulator.rigid is not None
        batch.simulator.rigid.write("mode", FORCE)
        batch.write_thrust(commands)


class Wrench(_Direct):
    """The action is a force and a torque in lander axes, each in units of its greatest."""

    mode = WRENCH
    width = 6


class Actuators(_Direct):
    """The action is the duty of each channel of thrusters, and then the torque of each wheel on the lander."""

    mode = ACTUATORS

    def __init__(self, resolved: Any, num_envs: int) -> None:
        super().__init__(resolved, num_envs)
        self.width = resolved.world.rigid.lander.actuators


RIGID_ACTIONS: dict[str, type[Action]] = {"force": ContinuousThrust, "wrench": Wrench, "actuators": Actuators}
