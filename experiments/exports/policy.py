"""Export a run's policy as ONNX."""

import logging
import os
from pathlib import Path
from typing import Any

import numpy as np

from asteroid_landing.agents.learning.common.policy import Policy
from asteroid_landing.agents.policy_file import load_trained
from asteroid_landing.agents.registry import READY
from asteroid_landing.envs.core.task import ResolvedTask
from asteroid_landing.experiments.common.outputs import new_output, require_suffix
from asteroid_landing.experiments.runs.resuming import task_for_observing
from asteroid_landing.experiments.runs.run_folder import CONFIG_FILE, RunFolder
from asteroid_landing.physics.common import checks
from asteroid_landing.physics.common.files import atomic_write

_TOLERANCE = 1e-3  # of the full action. The model is float32, and a policy of high gain magnifies its rounding
_TIES = 0.01  # the share of on-off actions that may differ, where two scores are equal but for rounding
_PLAIN = "--inputs observation exports the network alone"
_NO_NETWORK = {
    "mbrl": "it plans with an optimiser at every step, and its network is only the model that it plans with",
    "detector": "its network only maps hazards, between a warp of the image and a ranking of sites, which are code",
    "site": "its network only chooses among the cells of the true hazard map, and an autopilot flies the lander",
}

_log = logging.getLogger(__name__)


def export(
    run: str | os.PathLike[str],
    *,
    inputs: str = "state",
    out: str | os.PathLike[str] | None = None,
    **options: Any,
) -> Path:
    """Write a run's policy as an ONNX model, and return the file. It is first checked in ONNX Runtime.

    Args:
        inputs: "state" for quantities in SI units, which the model scales itself; or "observation" for the
            observation that the environment gives.
        out: a new file. By default a free name like policy.onnx.
        options: those of the run's task that its config cannot hold, such as a `Body`.
    """
    inputs = checks.one_of("inputs", inputs, ("state", "observation"))
    require_suffix(out, "the model", ".onnx")
    with new_output(out, "policy.onnx") as path:
        _export(Path(run).expanduser(), inputs, options, path)
    return path


def _export(folder: Path, inputs: str, options: dict[str, Any], path: Path) -> None:
    policy = _policy(folder)
    for package in ("onnx", "onnxruntime"):
        checks.installed(package, "onnx")
    from asteroid_landing.experiments.exports.onnx_policy import PolicyModel

    model = PolicyModel(policy, _resolved(folder, policy, options) if inputs == "state" else None)
    differences = model.differences()
    is_on_off = policy.output == "on-off"
    share_wrong = np.mean(~(differences <= _TOLERANCE))  # which counts NaN too
    if share_wrong > _TIES * is_on_off:
        hint = f"; {_PLAIN}" if inputs == "state" else ""
        raise ValueError(
            f"in ONNX Runtime the model's actions differ from the policy's by up to {differences.max():.2g}, "
            f"so it was not written{hint}"
        )
    with atomic_write(path) as file:
        file.write(model.proto.SerializeToString())

    for title, values in (("Input", model.proto.graph.input), ("Output", model.proto.graph.output)):
        for value in values:
            shape = ", ".join(size.dim_param or str(size.dim_value) for size in value.type.tensor_type.shape.dim)
            _log.info("%s %s (%s): %s", title, value.name, shape, value.doc_string)
    found = f"{share_wrong:.2%} differ" if is_on_off else f"the largest difference is {differences.max():.1e}"
    _log.info("Checked in ONNX Runtime on %s actions: %s", f"{len(differences):,}", found)


def _policy(folder: Path) -> Policy:
    if not folder.exists() and os.fspath(folder) in READY:
        raise ValueError(
            f"{folder} is a built-in agent, which flies by code and an onboard model of the body; "
            "export takes a run folder that `train` made"
        )
    agent = load_trained(folder)
    if not isinstance(agent, Policy):
        reason = _NO_NETWORK.get(agent.kind, "its agent is no network from observations to actions")
        raise ValueError(f"{folder} cannot be exported as ONNX: {reason}")
    return agent


def _resolved(folder: Path, policy: Policy, options: dict[str, Any]) -> ResolvedTask:
    """Return the run's task, which sets the scaling."""
    if policy.wrapper_names:
        wrappers = ", ".join(policy.wrapper_names)
        raise ValueError(f"{folder} was trained behind the wrappers {wrappers}, which ONNX cannot hold; {_PLAIN}")
    if not (folder / CONFIG_FILE).is_file():
        raise FileNotFoundError(f"the scaling needs a run folder with its {CONFIG_FILE}, not {folder}; {_PLAIN}")
    try:
        return task_for_observing(RunFolder(folder).read_config(), options, folder).observing(policy.observation)
    except (ValueError, OSError) as error:
        reason = str(error).replace("as resume(run, ", "as export(run, ").replace("cannot resume", "cannot be exported")
        raise ValueError(f"the scaling needs the run's task, but {reason}. Or {_PLAIN}") from error
