"""Action terms: a thrust vector, or three pairs of thrusters that are each off or firing one way."""

import itertools
from typing import Any

import numpy as np
from gymnasium import spaces

from asteroid_landing.envs.core.arrays import on_host
from asteroid_landing.envs.core.batch import Batch
from asteroid_landing.envs.core.terms import Action

_SIGNS = np.array(list(itertools.product((-1.0, 0.0, 1.0), repeat=3)))

ON_OFF = _SIGNS / np.maximum(np.linalg.norm(_SIGNS, axis=1, keepdims=True), 1.0)
"""The command (27, 3) of each action. Action 9 x + 3 y + z + 13 fires with the signs x, y and z, at full thrust."""


class ContinuousThrust(Action):
    """The action is the thrust in units of the maximum, in the axes of the observation."""

    def space(self) -> spaces.Space[Any]:
        return spaces.Box(-1.0, 1.0, (3,))

    def write(self, batch: Batch, actions: Any) -> None:
        batch.write_thrust(batch.from_action_axes(actions))


class OnOffThrust(Action):
    """The action is the number of a row of `ON_OFF`."""

    def space(self) -> spaces.Space[Any]:
        return spaces.Discrete(len(ON_OFF))

    def write(self, batch: Batch, actions: Any) -> None:
        batch.write_thrust(ON_OFF[action_numbers("an on-off", actions, self.num_envs, len(ON_OFF))])

    def follow(self, batch: Batch, commands: np.ndarray) -> None:
        commands = batch.arrays.checked("action", commands, (self.num_envs, 3))
        batch.write_thrust(ON_OFF[nearest_on_off(commands)])


THRUST_ACTIONS: dict[str, type[Action]] = {"continuous": ContinuousThrust, "on-off": OnOffThrust}


def action_numbers(kind: str, actions: Any, num_envs: int, count: int) -> np.ndarray:
    """Check that `actions` are (N,) whole numbers below `count`, and return them. Errors call them `kind`."""
    numbers = on_host(actions)
    if numbers.shape != (num_envs,) or numbers.dtype.kind not in "iu":
        raise ValueError(
            f"{kind} action is one whole number, but got {numbers.dtype} of shape {numbers.shape} for {num_envs} rows"
        )
    outside = (numbers < 0) | (numbers >= count)
    if outside.any():
        raise ValueError(f"{kind} action must be from 0 to {count - 1}, not {numbers[outside][0]}")
    return numbers.astype(int)


def nearest_on_off(commands: np.ndarray) -> np.ndarray:
    """Return the action numbers (N,) whose commands are nearest to these (N, 3)."""
    return (commands @ ON_OFF.T - (ON_OFF**2).sum(axis=1) / 2).argmax(axis=1)
