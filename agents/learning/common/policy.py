"""A trained network as an agent. Flying one needs NumPy only."""

import itertools
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Self

import numpy as np
from scipy.special import expit

from asteroid_landing.agents.policy_file import Trained
from asteroid_landing.envs import Briefing, Navigation
from asteroid_landing.envs.core.task import ResolvedTask
from asteroid_landing.envs.mdp.actions import ON_OFF
from asteroid_landing.envs.options import Task
from asteroid_landing.physics.common import checks

Layer = tuple[np.ndarray, np.ndarray]
"""The weights (outputs, inputs) and biases (outputs,)."""

_OUTPUTS = {"clip": 3, "tanh": 3, "on-off": len(ON_OFF)}


def named_arrays(layers: Iterable[Layer]) -> dict[str, np.ndarray]:
    """Return the weights and biases of these layers, under the names that they have in a file."""
    arrays: dict[str, np.ndarray] = {}
    for number, (weights, biases) in enumerate(layers):
        arrays |= {f"weights_{number}": weights, f"biases_{number}": biases}
    return arrays


def layers_in(arrays: Mapping[str, np.ndarray]) -> list[Layer]:
    """Return the layers that `named_arrays` put among these arrays, in float64."""
    numbers = itertools.takewhile(lambda number: f"weights_{number}" in arrays, itertools.count())
    return [(arrays[f"weights_{n}"].astype(float), arrays[f"biases_{n}"].astype(float)) for n in numbers]


def direct_action(task: Task) -> str | None:
    """Return the task's option `action`, or None if its policies give thrust commands, which any task can fly."""
    return None if task.action in ("continuous", "on-off", "force") else task.action


class Policy(Trained):
    """A multilayer perceptron with tanh between its layers, from the observation to the action.

    Args:
        layers: the weights (outputs, inputs) and biases (outputs,) of each layer. They are copied.
        output: how the last layer becomes a command: by "clip", by "tanh", or as the best of the "on-off" actions.
        feedback: recurrent weights (4 H, H). They make the first layer an LSTM of H cells, in torch's gate order.
        step: the control period of its training, s. `compare` flies it at that, unless given another.
        action: the task's option `action`, if the outputs are that task's own actions and not thrust commands.
    """

    kind = "mlp"
    needs_briefing = False
    observation: str
    action: str | None = None

    def __init__(
        self,
        layers: Sequence[Layer],
        *,
        observation: str,
        trained_on: str,
        output: str = "clip",
        feedback: np.ndarray | None = None,
        step: float | None = None,
        action: str | None = None,
    ) -> None:
        self.layers = [
            (np.array(weights, dtype=np.float64), np.array(biases, dtype=np.float64)) for weights, biases in layers
        ]
        self.feedback = None if feedback is None else np.array(feedback, dtype=np.float64)
        self.observation = observation
        self.trained_on = trained_on
        self.action = action
        if step is not None:
            self.step = checks.positive("step", step)
        self.output = checks.one_of("output", output, _OUTPUTS)
        self._memory: np.ndarray | None = None
        self._check()

    @classmethod
    def for_task(cls, layers: Sequence[Layer], rules: ResolvedTask, **options: Any) -> Self:
        """Make the policy for the task that a job trains on, `job.rules`. The options are those of the class."""
        options = {"action": direct_action(rules.task), "step": rules.briefing.step} | options
        return cls(layers, observation=rules.task.observation, trained_on=rules.title, **options)

    def _check(self) -> None:
        inputs = self.layers[0][0].shape[-1]
        fits = True
        for number, (weights, biases) in enumerate(self.layers):
            fits &= biases.ndim == 1 and weights.shape == (len(biases), inputs)
            inputs = len(biases)
            if number == 0 and self.feedback is not None:
                inputs //= 4
                fits &= self.feedback.shape == (len(biases), inputs)
        if not fits or (self.action is None and inputs != _OUTPUTS[self.output]):
            raise ValueError("the policy's layers do not fit together")
        if not all(np.isfinite(array).all() for array in self.contents()[1].values()):
            raise ValueError("the policy's weights hold NaN or infinity")

    @property
    def hidden(self) -> tuple[int, ...]:
        """The widths of the hidden layers."""
        return tuple(weights.shape[1] for weights, _ in self.layers[1:])

    def begin(self, briefing: Briefing, rows: int) -> None:
        super().begin(briefing, rows)
        self._memory = None

    def reset(self, mask: np.ndarray, navigation: Navigation | None = None) -> None:
        if self._memory is not None:
            self._memory[:, mask] = 0

    def act(self, observation: np.ndarray, navigation: Navigation | None = None) -> np.ndarray:
        values = np.asarray(observation, dtype=np.float64)
        inputs = self.layers[0][0].shape[1]
        if values.shape[-1] != inputs:
            raise ValueError(
                f"the policy takes the {inputs} numbers of observation={self.observation!r} of {self.trained_on}, "
                f"but got {values.shape[-1]}; the task and its sensors must be those of its training"
            )
        for number, (weights, biases) in enumerate(self.layers[:-1]):
            values = values @ weights.T + biases
            values = np.tanh(values) if number or self.feedback is None else self._lstm_step(values, self.feedback)
        weights, biases = self.layers[-1]
        values = values @ weights.T + biases
        if self.output == "on-off":
            return ON_OFF[values.argmax(axis=-1)]
        return np.tanh(values) if self.output == "tanh" else np.clip(values, -1.0, 1.0)

    def _lstm_step(self, gates: np.ndarray, feedback: np.ndarray) -> np.ndarray:
        """Advance the LSTM by one step from its inputs' share of the gates, and return its hidden state."""
        if self._memory is None:
            self._memory = np.zeros((2, *gates.shape[:-1], feedback.shape[1]))
        hidden, cells = self._memory
        input_gate, forget_gate, candidate, output_gate = np.split(gates + hidden @ feedback.T, 4, axis=-1)
        cells[:] = expit(forget_gate) * cells + expit(input_gate) * np.tanh(candidate)
        hidden[:] = expit(output_gate) * np.tanh(cells)
        return hidden

    def contents(self) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
        arrays = {} if self.feedback is None else {"feedback": self.feedback}
        arrays |= named_arrays(self.layers)
        about: dict[str, Any] = {"observation": self.observation, "output": self.output}
        if self.action is not None:
            about["action"] = self.action
        return about, arrays

    @classmethod
    def from_contents(cls, about: dict[str, Any], arrays: Mapping[str, np.ndarray]) -> Self:
        return cls(
            layers_in(arrays),
            observation=about["observation"],
            trained_on=about["trained_on"],
            output=about.get("output", "clip"),
            feedback=arrays.get("feedback"),
            action=about.get("action"),
        )
