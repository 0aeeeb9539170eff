"""A batch whose tensors carry gradients back to earlier actions."""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import torch
import warp as wp

from asteroid_landing.envs.core.batch import Batch
from asteroid_landing.envs.core.episodes import UNDECIDED
from asteroid_landing.envs.core.programs import term_functions
from asteroid_landing.envs.core.task import ResolvedTask
from asteroid_landing.envs.differentiable.linearised import linearised, with_gradient_of
from asteroid_landing.envs.differentiable.loss import SmoothLoss
from asteroid_landing.envs.differentiable.term_jacobians import MEASURED_INPUTS, STEP_INPUTS, jacobian_kernel
from asteroid_landing.envs.onboard.briefing import Navigation
from asteroid_landing.gpu.dynamics.state import FLYING, INPUTS, OUTPUTS
from asteroid_landing.gpu.runtime.launch import Program

# The columns of the flight kernel's outputs.
_COLUMNS: dict[str, Any] = {"position": slice(0, 3), "velocity": slice(3, 6), "mass": 6, "time": 7}
_COLUMNS["thrust"] = slice(8, 11)
_STATE = slice(0, 7)
_COMMANDED = slice(11, 14)


class DifferentiableBatch(Batch):
    """It flies the same kernels as a `Batch`, and links their results by the Jacobians that they write."""

    def __init__(
        self, resolved: ResolvedTask, num_envs: int, device: str = "auto", *, graph: bool | None = None
    ) -> None:
        resolved.task.require_gradients()
        self.loss = SmoothLoss.of(resolved.briefing)
        super().__init__(resolved, num_envs, device, tensors=True, graph=graph)

    def __getstate__(self) -> dict[str, Any]:
        return super().__getstate__() | {"loss": self.loss}

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        self.detach()

    def change_task(self, resolved: ResolvedTask) -> None:
        super().change_task(resolved)
        weights = {"fuel_weight": self.loss.fuel_weight, "haste": self.loss.haste}
        self.loss = dataclasses.replace(SmoothLoss.of(resolved.briefing), **weights)
        self.detach()

    def _zeros(self, *shape: int) -> wp.array:
        return wp.zeros((self.num_envs, *shape), dtype=wp.float64, device=self.simulator.device)

    def _build(self, jacobians: Any = None) -> None:
        """Add the linking of gradients to the work of a plain batch."""
        flight = self._zeros(OUTPUTS, INPUTS)
        super()._build(flight)
        programs = self._programs
        programs.physics = [self._note_inputs, *programs.physics, self._link_flight]
        programs.sense.append(self._link_terms)
        programs.sense_after_reset.append(self._unlink_restarted)

        arrays = [self._zeros(MEASURED_INPUTS, len(self.resolved.built_in_columns)), self._zeros(1, STEP_INPUTS)]
        self._of_flight = wp.to_torch(flight)
        self._of_observation = wp.to_torch(arrays[0]).mT
        self._of_reward = wp.to_torch(arrays[1])
        call = (jacobian_kernel(*term_functions(self.resolved.config.terms)), [*programs.term_arguments, *arrays])
        self._differentiate_terms = Program([call], self.num_envs, self.simulator.device, grain=256, graph=self._graph)
        self._read_plain = self.read
        self._read_plain_state = self.read_state
        self.read = self._read_linked
        self.read_state = self._read_linked_state
        self.detach()

    def detach(self) -> None:
        """Cut every gradient here. The episodes go on."""
        self._outputs = self._flight_outputs()
        self._measured = self._measurements()
        self._history = [self._outputs[:, :6]] * self.resolved.briefing.sensors.delay
        self._linked: dict[str, torch.Tensor] = {}
        self._commands = self._read_plain_state("command")
        self.step_loss = torch.zeros_like(self._outputs[:, 0])
        """The smooth loss (N,) of the last step."""

    def reset(
        self,
        seeds: Sequence[int | None] | None = None,
        options: Mapping[str, Any] | None = None,
        mask: np.ndarray | None = None,
        option_masks: Mapping[str, np.ndarray] | None = None,
    ) -> None:
        super().reset(seeds, options, mask, option_masks)
        if mask is None or mask.all():
            self.detach()  # their gradients are zero already, but the graph of every earlier episode would stay alive

    def _flight_outputs(self) -> torch.Tensor:
        columns = [self._read_plain_state(name) for name in _COLUMNS]
        return torch.column_stack([*columns, torch.zeros_like(columns[0])])  # only the last one's gradient is used

    def _measurements(self) -> torch.Tensor:
        position, velocity, mass, drift = map(self._read_plain, ("position", "velocity", "mass", "drift"))
        return torch.column_stack([position, velocity, mass, self._read_plain_state("time"), drift])

    def _read_linked(self, name: str) -> Any:
        return self._linked[name].clone() if name in self._linked else self._read_plain(name)

    def _read_linked_state(self, name: str) -> Any:
        return self._outputs[:, _COLUMNS[name]].clone() if name in _COLUMNS else self._read_plain_state(name)

    def _unlink_restarted(self) -> None:
        restarted = self._read_plain("restart")[:, None]
        self._outputs = torch.where(restarted, self._flight_outputs(), self._outputs)
        self._measured = torch.where(restarted, self._measurements(), self._measured)
        self._history = [torch.where(restarted, self._outputs[:, :6], past) for past in self._history]
        self._commands = self._commands * ~restarted
        if "observation" in self._linked:
            fresh = self._read_plain("observation")
            self._linked["observation"] = torch.where(restarted, fresh, self._linked["observation"])

    def write_thrust(self, commands: Any) -> None:
        self._commands = self.arrays.checked("action", commands, (self.num_envs, 3))
        super().write_thrust(self._commands)

    def _note_inputs(self) -> None:
        self._was_flying = self._read_plain_state("status") == FLYING
        self._before = self._outputs[:, _STATE]
        self._linked = {}

    def _link_flight(self) -> None:
        inputs = torch.cat([self._before, self._commands], dim=1)
        self._outputs = linearised(self._flight_outputs(), self._of_flight, inputs)

    def _link_terms(self) -> None:
        self._differentiate_terms.run()
        self._measured = with_gradient_of(self._measurements(), self._as_sensed())
        self._linked["observation"] = linearised(self._read_plain("observation"), self._of_observation, self._measured)
        step = torch.cat([self._outputs[:, :11], self._before], dim=1)
        rewards = linearised(self._read_plain("reward")[:, None], self._of_reward, step)
        self._linked["reward"] = rewards[:, 0] * self._was_flying

        outputs = self._outputs
        self.step_loss = self._was_flying * self.loss(
            offset=outputs[:, :3] - self._read_plain("site"),
            velocity=outputs[:, 3:6],
            normal=self._read_plain("axes")[:, 2],
            fuel_used=self._before[:, 6] - outputs[:, 6],
            time=outputs[:, 7],
            ended=self._read_plain("outcome") != UNDECIDED,
        )

    def _as_sensed(self) -> torch.Tensor:
        """Return a formula (N, MEASURED_INPUTS) that has the gradient of the sensors' kernel."""
        briefing = self.resolved.briefing
        motion = self._outputs[:, :6]
        if self._history:
            newer = [*self._history[1:], self._before[:, :6]]
            flying = self._was_flying[:, None]
            self._history = [torch.where(flying, new, old) for new, old in zip(newer, self._history, strict=True)]
            motion = self._history[0]
        values = self._measurements()
        if briefing.sensors.noise_range:
            growth = briefing.sensors.noise_range + (motion[:, :3] - self._read_plain("site")).norm(dim=1, keepdim=True)
            motion = motion + (values[:, :6] - motion.detach()) * growth / growth.detach()

        mass = with_gradient_of(values[:, 6:7], self._outputs[:, 6:7])
        change = (motion[:, 3:] - self._measured[:, 3:6]) / briefing.step
        commanded = ((values[:, 3:6] - self._measured[:, 3:6]).detach() / briefing.step - values[:, 8:]) * values[
            :, 6:7
        ]
        drift = change - with_gradient_of(commanded, self._outputs[:, _COMMANDED]) / mass
        return torch.cat([motion, self._outputs[:, 6:8], drift], dim=1)

    def _navigation_for_terms(self) -> Navigation:
        measured = self._measured
        linked = {"position": measured[:, :3], "velocity": measured[:, 3:6], "mass": measured[:, 6]}
        linked["command"] = self._commands
        return dataclasses.replace(super()._navigation_for_terms(), **linked)  # type: ignore[arg-type]
