"""The on/off mode: three pairs of thrusters, each off or firing one way."""

import itertools
from typing import Any

import numpy as np

_SIGNS = np.array(list(itertools.product((-1.0, 0.0, 1.0), repeat=3)))

ON_OFF = _SIGNS / np.maximum(np.linalg.norm(_SIGNS, axis=1, keepdims=True), 1.0)
"""(27, 3): the command of each action. Action 9 x + 3 y + z + 13 fires with the signs x, y and z, at full thrust."""


def action_numbers(kind: str, actions: Any, rows: int, count: int) -> np.ndarray:
    """Discrete actions (N,), checked."""
    numbers = np.asarray(actions.cpu() if hasattr(actions, "cpu") else actions)
    if numbers.shape != (rows,) or numbers.dtype.kind not in "iu":
        raise ValueError(
            f"{kind} action is one whole number, but got {numbers.dtype} of shape {numbers.shape} for {rows} rows"
        )
    if (outside := (numbers < 0) | (numbers >= count)).any():
        raise ValueError(f"{kind} action must be from 0 to {count - 1}, not {numbers[outside][0]}")
    return numbers.astype(int)


def nearest_on_off(commands: np.ndarray) -> np.ndarray:
    """The action numbers (N,) whose commands are nearest to these (N, 3)."""
    return (commands @ ON_OFF.T - (ON_OFF**2).sum(axis=1) / 2).argmax(axis=1)
