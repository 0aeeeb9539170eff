"""Trained agents, and the file that stores one. It holds plain arrays and JSON, so loading it executes nothing."""

import contextlib
import copy
import json
import warnings
from abc import abstractmethod
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, ClassVar, Self

import numpy as np

from asteroid_landing.agents.base import Agent
from asteroid_landing.envs import Briefing
from asteroid_landing.envs.wrapped_batch import Wrapper
from asteroid_landing.physics.common import checks
from asteroid_landing.physics.common.files import read_arrays, reading, write_arrays

POLICY_FILE = "policy.npz"
BEST_POLICY_FILE = "best.npz"
CONFIG_FILE = "config.json"
_FORMAT = 1
_FORMAT_WITH_WRAPPERS = 2  # so that a version which would ignore them refuses the file


class Trained(Agent):
    """An agent that a learner produces, and that a policy file can store."""

    kind: ClassVar[str]
    """The name by which a policy file refers to this class."""

    trained_on: str
    """The task and the body that it was trained on, such as "Landing-v0 on eros"."""

    step: float | None = None
    """The control period of its training, s. Commands fly it at that, unless they are given another."""

    wrapper_names: tuple[str, ...] = ()
    """The names of the wrappers that changed its observations or actions in training. It flies only behind them."""

    wrappers: tuple[Wrapper, ...] = ()
    """Those wrappers, once the user has given them. A file holds their names only."""

    def begin(self, briefing: Briefing, rows: int) -> None:
        super().begin(briefing, rows)
        if self.step not in (None, briefing.step):
            warnings.warn(
                f"the policy was trained with a control period of {self.step:g} s, and now flies {briefing.step:g} s; "
                f"give --step {self.step:g}",
                stacklevel=3,
            )

    def behind(self, names: Sequence[str], wrappers: Sequence[Wrapper]) -> Self:
        """Return a copy that is evaluated behind these wrappers."""
        agent = copy.copy(self)
        agent.wrapper_names = tuple(names)
        agent.wrappers = tuple(wrappers)
        return agent

    @abstractmethod
    def contents(self) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
        """Return what the file stores: the values that go into JSON, and the arrays."""

    @classmethod
    @abstractmethod
    def from_contents(cls, about: dict[str, Any], arrays: Mapping[str, np.ndarray]) -> Self:
        """Rebuild the agent from its `contents`. `about` also holds "trained_on"."""


KINDS: dict[str, type[Trained]] = {}
"""The classes that a policy file may name, by their `kind`. The registry fills this table."""


def pack(agent: Trained) -> dict[str, np.ndarray]:
    """Return the arrays of the agent's policy file."""
    about, arrays = agent.contents()
    about = {"format": _FORMAT, "kind": agent.kind, "trained_on": agent.trained_on} | about
    if agent.step is not None:
        about["step"] = agent.step
    if agent.wrapper_names:
        about |= {"format": _FORMAT_WITH_WRAPPERS, "wrappers": agent.wrapper_names}
    return {"about": np.array(json.dumps(about))} | arrays


def unpack(arrays: Mapping[str, np.ndarray]) -> Trained:
    """Rebuild the agent that `pack` turned into these arrays."""
    about = json.loads(str(arrays["about"]))
    if about["format"] > _FORMAT_WITH_WRAPPERS or about["kind"] not in KINDS:
        raise ValueError("it needs a newer asteroid-landing")
    agent = KINDS[about["kind"]].from_contents(about, arrays)
    if "step" in about:
        agent.step = checks.positive("step", about["step"])
    return agent.behind(about["wrappers"], ()) if "wrappers" in about else agent


def needed_wrappers(agent: Agent) -> tuple[str, ...]:
    """Return the names of the wrappers that an agent cannot fly without. Most need none."""
    return agent.wrapper_names if isinstance(agent, Trained) else ()


def missing_wrappers(label: str, agent: Agent) -> str:
    """Return the message for an agent that was to fly without its wrappers."""
    return (
        f"{label} was trained behind the wrappers {', '.join(needed_wrappers(agent))}, which change its observations "
        "or actions; give them again in Python, as compare(..., wrappers=[...]) or render(..., wrappers=[...])"
    )


def save_policy(path: Path, agent: Trained) -> None:
    write_arrays(path, pack(agent))


def load_policy(path: Path) -> Trained:
    arrays = read_arrays(path)
    with reading(path, "policy file"):
        return unpack(arrays)


def load_trained(path: Path) -> Trained:
    """Load the agent of a run folder or of a policy file."""
    if path.is_dir() and not (path / POLICY_FILE).is_file():
        raise FileNotFoundError(f"{path} is not a run folder: it has no {POLICY_FILE}")
    if not path.exists():
        raise FileNotFoundError(f"there is no run folder {path}")
    file = path / POLICY_FILE if path.is_dir() else path
    agent = load_policy(file)
    if agent.step is None and file.name == POLICY_FILE:  # a run of release 0.1.0 has it in its config alone
        with contextlib.suppress(OSError, ValueError, KeyError, TypeError):
            agent.step = checks.positive("step", json.loads(file.with_name(CONFIG_FILE).read_bytes())["task"]["step"])
    return agent
