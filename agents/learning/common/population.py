"""Many networks of one shape, flown in one batch."""

from collections.abc import Sequence

import numpy as np

from asteroid_landing.agents.base import Agent
from asteroid_landing.agents.learning.common.policy import Layer
from asteroid_landing.envs import Navigation


class Population(Agent):
    """Runs P networks at once, in float32. Network p flies the p-th of P equal blocks of environments.

    Args:
        layers: weights (P, outputs, inputs) and biases (P, outputs).
        observation: see `Agent.observation`.
    """

    needs_briefing = False

    def __init__(self, layers: Sequence[Layer], observation: str | None = None) -> None:
        self.observation = observation
        self._layers = [
            (np.ascontiguousarray(weights.mT, dtype=np.float32), biases[:, None].astype(np.float32))
            for weights, biases in layers
        ]

    def act(self, observation: np.ndarray, navigation: Navigation) -> np.ndarray:
        values = observation.reshape(len(self._layers[0][0]), -1, observation.shape[1])
        for number, (weights, biases) in enumerate(self._layers):
            if number:
                np.tanh(values, out=values)
            values = values @ weights
            values += biases
        return np.clip(values, -1.0, 1.0).reshape(-1, 3)


def flatten(layers: Sequence[Layer]) -> np.ndarray:
    """Return all weights and biases as one vector (D,)."""
    return np.concatenate([array.ravel() for layer in layers for array in layer])


def unflatten(vectors: np.ndarray, like: Sequence[Layer]) -> list[Layer]:
    """Cut vectors (..., D) into layers shaped as `like`, with the same leading axes."""
    arrays = [array for layer in like for array in layer]
    pieces = np.split(vectors, np.cumsum([array.size for array in arrays[:-1]]), axis=-1)
    shaped = [piece.reshape(*vectors.shape[:-1], *array.shape) for piece, array in zip(pieces, arrays, strict=True)]
    return list(zip(shaped[::2], shaped[1::2], strict=True))
