"""A trained agent in a file. It holds plain arrays, so loading one executes nothing."""

import json
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from asteroid_landing.agents.learning.mbrl import Mbrl
from asteroid_landing.agents.learning.policy import Policy
from asteroid_landing.agents.learning.trained import Trained
from asteroid_landing.physics.files import read_arrays, reading, write_arrays

POLICY_FILE = "policy.npz"
_FORMAT = 1
_KINDS: dict[str, type[Trained]] = {Policy.kind: Policy, Mbrl.kind: Mbrl}


def pack(agent: Trained) -> dict[str, np.ndarray]:
    about, arrays = agent.contents()
    about = {"format": _FORMAT, "kind": agent.kind, "trained_on": agent.trained_on} | about
    return {"about": np.array(json.dumps(about))} | arrays


def unpack(arrays: Mapping[str, np.ndarray]) -> Trained:
    about = json.loads(str(arrays["about"]))
    if about["format"] > _FORMAT or about["kind"] not in _KINDS:
        raise ValueError("it needs a newer asteroid-landing")
    return _KINDS[about["kind"]].from_contents(about, arrays)


def save_policy(path: Path, agent: Trained) -> None:
    write_arrays(path, pack(agent))


def load_policy(path: Path) -> Trained:
    arrays = read_arrays(path)
    with reading(path, "policy file"):
        return unpack(arrays)
