"""A trained network as an agent, and its file. Flying one needs NumPy only, and loading one executes nothing."""

import itertools
import json
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from asteroid_landing.agents.base import Agent
from asteroid_landing.envs import Navigation
from asteroid_landing.physics.files import read_arrays, write_arrays

POLICY_FILE = "policy.npz"
_FORMAT = 1

Layer = tuple[np.ndarray, np.ndarray]
"""Weights (outputs, inputs) and biases (outputs,)."""


class Policy(Agent):
    """A perceptron with tanh between its layers, from the observation to the action.

    Args:
        trained_on: the task and body, such as "Landing-v0 on eros".
    """

    def __init__(self, layers: Sequence[Layer], *, observation: str, trained_on: str) -> None:
        self.layers = [
            (np.array(weights, dtype=np.float64), np.array(biases, dtype=np.float64)) for weights, biases in layers
        ]
        self.observation = observation
        self.trained_on = trained_on
        inputs = self.layers[0][0].shape[-1]
        for weights, biases in self.layers:
            if biases.ndim != 1 or weights.shape != (len(biases), inputs):
                raise ValueError("the policy's layers do not fit together")
            if not (np.isfinite(weights).all() and np.isfinite(biases).all()):
                raise ValueError("the policy's weights hold NaN or infinity")
            inputs = len(biases)

    def act(self, observation: np.ndarray, navigation: Navigation | None = None) -> np.ndarray:
        values = np.asarray(observation, dtype=np.float64)
        if values.shape[-1] != (inputs := self.layers[0][0].shape[1]):
            raise ValueError(
                f"the policy takes the {inputs} numbers of observation={self.observation!r}, but got {values.shape[-1]}"
            )
        for weights, biases in self.layers[:-1]:
            values = np.tanh(values @ weights.T + biases)
        weights, biases = self.layers[-1]
        return np.clip(values @ weights.T + biases, -1.0, 1.0)

    def save(self, path: Path) -> None:
        about = {"format": _FORMAT, "kind": "mlp", "observation": self.observation, "trained_on": self.trained_on}
        arrays = {"about": np.array(json.dumps(about))}
        for number, (weights, biases) in enumerate(self.layers):
            arrays |= {f"weights_{number}": weights, f"biases_{number}": biases}
        write_arrays(path, arrays)

    @classmethod
    def load(cls, path: Path) -> "Policy":
        arrays = read_arrays(path)
        try:
            about = json.loads(str(arrays["about"]))
            if about["format"] > _FORMAT:
                raise ValueError(f"its format {about['format']} needs a newer asteroid-landing")
            numbers = itertools.takewhile(lambda number: f"weights_{number}" in arrays, itertools.count())
            layers = [(arrays[f"weights_{number}"], arrays[f"biases_{number}"]) for number in numbers]
            return cls(layers, observation=about["observation"], trained_on=about["trained_on"])
        except (KeyError, IndexError, TypeError) as error:
            raise ValueError(f"{path} is not a policy file of asteroid-landing") from error
        except ValueError as error:
            raise ValueError(f"{path} cannot be loaded: {error}") from error
