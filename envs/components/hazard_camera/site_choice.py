"""The action "site": an agent picks a cell of the hazard map, and an autopilot flies there until the next gate."""

from typing import Any

import numpy as np
from gymnasium import spaces

from asteroid_landing.envs.components.hazard_camera.camera import TerrainCamera
from asteroid_landing.envs.core.batch import Batch
from asteroid_landing.envs.core.task import ResolvedTask
from asteroid_landing.envs.core.terms import Action
from asteroid_landing.envs.mdp.actions import action_numbers
from asteroid_landing.envs.onboard.autopilot import Autopilot
from asteroid_landing.physics.terrain.zone import CELLS


class SiteChoice(Action):
    """The action is the number of a cell. Its reward is the sum over all the steps of that leg."""

    def __init__(self, resolved: ResolvedTask, num_envs: int) -> None:
        super().__init__(resolved, num_envs)
        self._autopilot = Autopilot(resolved.briefing, num_envs)

    def space(self) -> spaces.Space[Any]:
        return spaces.Discrete(CELLS**2)

    def reset(self, batch: Batch) -> None:
        self._autopilot.reset(batch.restarted())

    def write(self, batch: Batch, actions: Any) -> None:
        self._autopilot.aim(np.arange(self.num_envs), action_numbers("a site", actions, self.num_envs, CELLS**2))
        self._gates_before = TerrainCamera.of(batch.resolved, batch.workspace).gates.copy()
        self.go_on(batch)

    def go_on(self, batch: Batch) -> np.ndarray | None:
        navigation = batch.navigation()
        under_way = navigation.flying & (TerrainCamera.of(batch.resolved, batch.workspace).gates == self._gates_before)
        if not under_way.any():
            return None
        held = batch.simulator.state.read("command")
        batch.write_thrust(np.where(under_way[:, None], self._autopilot.commands(navigation), held))
        return under_way
