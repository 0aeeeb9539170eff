"""A policy as an ONNX model, and the check of that model in ONNX Runtime."""

import copy
import json
from collections.abc import Mapping
from typing import Any

import numpy as np
import onnxruntime

from asteroid_landing.agents import Agent
from asteroid_landing.agents.learning.common.policy import Policy
from asteroid_landing.agents.rollout import run_episodes
from asteroid_landing.envs import Navigation
from asteroid_landing.envs.core.batch import Batch
from asteroid_landing.envs.core.options import is_in_site_axes
from asteroid_landing.envs.core.task import ResolvedTask
from asteroid_landing.envs.mdp.actions import ON_OFF
from asteroid_landing.experiments.exports.onnx_graph import Graph, Value
from asteroid_landing.experiments.exports.onnx_scaling import Scaling

FORMAT = 1
_FLIGHTS = 8
_RANDOM_STEPS = 50
_MEMORY = ("hidden", "cell")
_THRUST = "the thrust in the asteroid's frame, in units of the maximum"


class PolicyModel:
    """The ONNX model of a policy. With `resolved` it takes SI inputs, and without them the observation."""

    def __init__(self, policy: Policy, resolved: ResolvedTask | None) -> None:
        self.policy = policy
        self.resolved = resolved
        self.width = policy.layers[0][0].shape[1]
        graph = Graph()
        if resolved is None:
            self.scaling = None
            source = "its wrappers give" if policy.wrapper_names else "the environment gives"
            observation = graph.input("observation", self.width, f"the observation, as {source} it")
        else:
            self.scaling = Scaling(graph, resolved, self.width)
            observation = self.scaling.observation()
        _add_network(graph, policy, observation)
        description = (
            f"A policy for {policy.trained_on}. Vectors are in the asteroid's turning frame, unless it is stated."
        )
        self.proto = graph.model(description, _properties(policy, resolved))

    def differences(self) -> np.ndarray:
        """Run the model in ONNX Runtime beside the policy. Return the largest difference (S,) of each action."""
        comparer = _Comparer(self)
        if self.resolved is None:
            for observation in np.random.default_rng(0).normal(size=(_RANDOM_STEPS, _FLIGHTS, self.width)):
                comparer.compare({"observation": observation}, observation, np.ones(_FLIGHTS, dtype=bool))
        else:
            rows = _FLIGHTS * self.resolved.landers
            comparer.batch = Batch(self.resolved, rows, "cpu")
            run_episodes(comparer, comparer.batch, 1, np.arange(rows) // self.resolved.landers)
        return np.concatenate(comparer.differences)


def _add_network(graph: Graph, policy: Policy, values: Value) -> None:
    memory = {}
    for number, (weights, biases) in enumerate(policy.layers):
        values = values.apply("Gemm", weights, biases, transB=1)
        if number == 0 and policy.feedback is not None:
            memory = _lstm_step(graph, values, policy.feedback)
            values = memory["hidden"]
        elif number < len(policy.layers) - 1:
            values = values.apply("Tanh")

    outputs = len(policy.layers[-1][1])
    if policy.output == "on-off":
        choice = values.apply("ArgMax", axis=1, keepdims=0)
        graph.output("action", choice, None, "the number of the on-off action")
        graph.output("command", graph.apply("Gather", ON_OFF, choice, axis=0), 3, _THRUST)
    else:
        action = values.apply("Tanh") if policy.output == "tanh" else values.apply("Clip", -1.0, 1.0)
        is_turned = is_in_site_axes(policy.observation) and policy.action is None
        axes = ", along the site's east, north and up" if is_turned else ""
        graph.output("action", action, outputs, f"the environment's action, from -1 to 1{axes}")
    for name, value in memory.items():
        graph.output(f"next_{name}", value, policy.hidden[0], f"the next step's {name}")


def _lstm_step(graph: Graph, gates: Value, feedback: np.ndarray) -> dict[str, Value]:
    size = feedback.shape[1]
    hidden, cell = (graph.input(name, size, f"the last step's next_{name}, and zero at the start") for name in _MEMORY)
    gates = gates + hidden.apply("MatMul", feedback.T)
    input_gate, forget_gate, candidate, output_gate = (gates.columns(size * number, size) for number in range(4))
    cell = forget_gate.apply("Sigmoid") * cell + input_gate.apply("Sigmoid") * candidate.apply("Tanh")
    return {"hidden": output_gate.apply("Sigmoid") * cell.apply("Tanh"), "cell": cell}


def _properties(policy: Policy, resolved: ResolvedTask | None) -> dict[str, str]:
    """Return the model's metadata. Each value is JSON."""
    facts: dict[str, Any] = {"asteroid_landing_format": FORMAT, "trained_on": policy.trained_on}
    if policy.step is not None:
        facts["step_s"] = policy.step
    if policy.wrapper_names:
        facts["wrappers"] = policy.wrapper_names
    if resolved is not None:
        briefing = resolved.briefing
        facts |= {"step_s": briefing.step, "action": resolved.task.action, "max_thrust_n": briefing.vehicle.max_thrust}
        if resolved.has_one_site:
            facts |= {"site_m": briefing.site.tolist(), "normal": briefing.normal.tolist()}
    return {name: json.dumps(value) for name, value in facts.items()}


class _Comparer(Agent):
    """Flies the policy, and notes at each step how far the model's action is from it."""

    needs_briefing = False
    batch: Batch

    def __init__(self, model: PolicyModel) -> None:
        self._model = model
        self.action = model.policy.action  # so that the task takes its outputs as it takes the policy's
        self.observation = model.policy.observation
        self._policy = copy.deepcopy(model.policy)
        options = onnxruntime.SessionOptions()
        options.intra_op_num_threads = 1
        self._session = onnxruntime.InferenceSession(model.proto.SerializeToString(), options, ["CPUExecutionProvider"])
        self._memory: dict[str, np.ndarray] = {}
        self.differences: list[np.ndarray] = []

    def act(self, observation: np.ndarray, navigation: Navigation) -> np.ndarray:
        assert self._model.scaling is not None
        # A run does not store a user's observation terms. The model only passes them on, so any values will do.
        observation = np.pad(observation, [(0, 0), (0, self._model.width - observation.shape[1])], constant_values=0.1)
        readings = self._model.scaling.readings(self.batch, navigation, observation)
        return self.compare(readings, observation, navigation.flying)

    def compare(self, inputs: Mapping[str, np.ndarray], observation: np.ndarray, flying: np.ndarray) -> np.ndarray:
        """Return the policy's action for `observation`, after running the model on `inputs`."""
        if self._policy.feedback is not None and not self._memory:
            self._memory = dict.fromkeys(_MEMORY, np.zeros((len(observation), self._policy.hidden[0])))
        feed = {name: values.astype(np.float32) for name, values in (dict(inputs) | self._memory).items()}
        names = [output.name for output in self._session.get_outputs()]
        outputs = dict(zip(names, self._session.run(names, feed), strict=True))
        self._memory = {name: outputs[f"next_{name}"] for name in self._memory}
        action = self._policy.act(observation)
        self.differences.append(np.abs(outputs.get("command", outputs["action"]) - action).max(axis=1)[flying])
        return action
