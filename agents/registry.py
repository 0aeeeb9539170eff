"""Agents and learners by name."""

import os
from collections.abc import Callable
from pathlib import Path

from asteroid_landing.agents.base import Agent
from asteroid_landing.agents.guidance import Convex, Governor, Mssg, Polynomial, ZemZev
from asteroid_landing.agents.learning.policy import POLICY_FILE, Policy
from asteroid_landing.agents.learning.settings import Learner, PPOSettings
from asteroid_landing.physics import checks

SCRIPTED: dict[str, Callable[[], Agent]] = {
    "mssg": Mssg,
    "zem-zev": ZemZev,
    "convex": Convex,
    "polynomial": Polynomial,
    "governor": Governor,
}
LEARNERS: dict[str, type[Learner]] = {PPOSettings.name: PPOSettings}


def load_agent(agent: str | os.PathLike[str]) -> Agent:
    """A scripted agent by name, or the policy of a run folder."""
    if isinstance(agent, str) and agent in SCRIPTED:
        return SCRIPTED[agent]()
    path = Path(agent).expanduser()
    if (path / POLICY_FILE).is_file():
        return Policy.load(path / POLICY_FILE)
    if path.is_file():
        return Policy.load(path)
    if agent in LEARNERS:
        raise ValueError(f"{agent} is a learner: run `asteroid-landing train {agent}`, then give its run folder")
    if path.is_dir():
        raise FileNotFoundError(f"{path} is not a run folder: it has no {POLICY_FILE}")
    if len(path.parts) > 1:
        raise FileNotFoundError(f"there is no run folder {path}")
    raise ValueError(f"{checks.unknown('agent', str(agent), SCRIPTED)}, or give a run folder")


def learner_type(name: str) -> type[Learner]:
    if name in SCRIPTED:
        raise ValueError(f"{name} is scripted and needs no training; the learners are {', '.join(LEARNERS)}")
    return LEARNERS[checks.one_of("learner", name, LEARNERS)]
