"""Gradients of the flight alone, for a trainer that sets up each lander's case itself and has its own loss."""

import numpy as np
import torch
import warp as wp

from asteroid_landing.envs.differentiable.linearised import linearised
from asteroid_landing.gpu.dynamics.state import FLYING, INPUTS, OUTPUTS, STOPPED, TOUCHED
from asteroid_landing.physics.dynamics.world import World
from asteroid_landing.physics.simulator import Simulator

_MOTION_AND_TIME = np.array([0, 1, 2, 3, 4, 5, 7])
_MOTION_AND_COMMAND = np.array([0, 1, 2, 3, 4, 5, 7, 8, 9])


class DifferentiableFlight:
    """A simulator on the CPU whose positions and velocities carry gradients. The mass carries none."""

    def __init__(self, world: World, num_envs: int) -> None:
        self.simulator = Simulator(world, num_envs, "cpu")
        self._jacobians = wp.zeros((num_envs, OUTPUTS, INPUTS), dtype=wp.float64, device="cpu")
        self._program = self.simulator.stepper(jacobians=self._jacobians)

    def motion(self) -> np.ndarray:
        """Return every lander's position and velocity (N, 6)."""
        return np.hstack([self.simulator.state.read("position"), self.simulator.state.read("velocity")])

    def flying(self) -> np.ndarray:
        return self.simulator.state.read("status") == FLYING

    def touched(self) -> np.ndarray:
        return self.simulator.state.read("status") == TOUCHED

    def stop(self, rows: np.ndarray) -> None:
        """Stop those of these landers that are still flying."""
        self.simulator.state.write("status", STOPPED, np.isin(np.arange(self.simulator.num_envs), rows) & self.flying())

    def step(
        self, rows: np.ndarray, motion: torch.Tensor, commands: torch.Tensor, origin: np.ndarray, units: np.ndarray
    ) -> tuple[torch.Tensor, torch.Tensor]:
        """Fly the landers `rows` (R,) for a step. Return their `motion` (R, 6) after it, and its duration (R,), s.

        Args:
            motion: their position and velocity, less `origin` (N, 6) and divided by `units` (N, 6).
        """
        all_commands = np.zeros((self.simulator.num_envs, 3))
        all_commands[rows] = commands.detach().numpy()
        self.simulator.state.write("command", all_commands)
        self._program.run()
        state = self.simulator.state
        jacobians = self._jacobians.numpy()[np.ix_(rows, _MOTION_AND_TIME, _MOTION_AND_COMMAND)]
        jacobians[:, :6] /= units[rows, :, None]
        jacobians[..., :6] *= units[rows, None]
        after = np.column_stack([(self.motion() - origin) / units, state.read("time") - state.read("previous_time")])
        inputs = torch.cat([motion, commands], dim=1)
        linked = linearised(torch.from_numpy(after[rows]).to(motion.dtype), torch.from_numpy(jacobians), inputs)
        return linked[:, :6], linked[:, 6]
