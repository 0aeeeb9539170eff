"""The tables of docs/rigid-lander.md.

Give it the folder that holds the runs `direct`, `dead`, `seeker` and `lidar` of that page. A missing run is left out.
"""

import sys
from pathlib import Path
from typing import Any

import numpy as np

from asteroid_landing.agents import Agent, load_agent
from asteroid_landing.agents.adapters import FunctionPolicy
from asteroid_landing.agents.rollout import run_episodes
from asteroid_landing.envs.core.batch import Batch
from asteroid_landing.envs.registry import make_task
from asteroid_landing.experiments.evaluation.summary import figure, markdown_table, percent
from asteroid_landing.experiments.runs.floor import search_linear

SEED = 1
EPISODES = 200
_ERRORS = {"lander_errors": True}
_DEAD = _ERRORS | {"fault": "dead"}
_TOLERANT = {"autopilot": "fault-tolerant"}
_ACTUATORS = {"action": "actuators"}
_HEADINGS = ["Case", "Agent", "Succeeded", "Worst miss, m", "Worst tilt, degrees", "Mean propellant, g"]

TABLES: list[list[tuple[str, str, dict[str, Any]]]] = [
    [
        ("Eros, the point mass", "zem-zev", {"task": "Landing-v0"}),
        *(
            (f"{body.title()}, {lander}", "zem-zev", _ERRORS | {"body": body, "lander": lander})
            for body in ("eros", "itokawa", "bennu", "ryugu")
            for lander in ("cold-gas", "engine-and-wheels")
        ),
        ("Eros, cold-gas", "linear", _ERRORS),
        ("Eros, cold-gas", "pretrained", _ERRORS),
        ("Eros, engine-and-wheels", "pretrained", _ERRORS | {"lander": "engine-and-wheels"}),
    ],
    [
        ("No fault", "zem-zev", {}),
        ("No fault, on actuators", "direct", _ACTUATORS),
        ("Dead thruster, plain autopilot", "zem-zev", _DEAD),
        ("Dead thruster, fault-tolerant", "zem-zev", _DEAD | _TOLERANT),
        ("Dead thruster, fault-tolerant", "pretrained", _DEAD | _TOLERANT),
        ("Dead thruster, informed", "zem-zev", _DEAD | {"autopilot": "informed"}),
        ("Dead thruster, on actuators", "linear", _DEAD | _ACTUATORS | _TOLERANT),
        ("Dead thruster, on actuators", "direct", _DEAD | _ACTUATORS),
        ("Dead thruster, on actuators", "dead", _DEAD | _ACTUATORS | _TOLERANT),
        ("Dead thruster on Itokawa, plain", "zem-zev", _DEAD | {"body": "itokawa"}),
        ("Dead thruster on Itokawa, fault-tolerant", "zem-zev", _DEAD | _TOLERANT | {"body": "itokawa"}),
        ("Seeker", "zem-zev", {"task": "SeekerLanding-v0"}),
        ("Seeker", "linear", {"task": "SeekerLanding-v0"}),
        ("Seeker", "seeker", {"task": "SeekerLanding-v0"}),
        ("Lidar", "no thrust", {"task": "LidarHover-v0"}),
        ("Lidar", "linear", {"task": "LidarHover-v0"}),
        ("Lidar", "lidar", {"task": "LidarHover-v0"}),
        ("Lidar, told the state", "hold", {"task": "LidarHover-v0", "informed": True}),
    ],
]
_RUNS = ("direct", "dead", "seeker", "lidar")


def fly_case(name: str, task: str = "RigidLanding-v0", body: str = "eros", **options: Any) -> list[str]:
    """Return the cells of one row."""
    if name == "no thrust":
        agent: Agent = FunctionPolicy(lambda seen: np.zeros((len(seen), 3)))
    elif name == "linear":
        agent = search_linear(task, {"body": body, **options}, "cpu", False)
    else:
        agent = load_agent(name)
    batch = Batch(make_task(task, body=body, **options).resolve().observing(agent.observation), EPISODES)
    flown = run_episodes(agent, batch, SEED, np.arange(EPISODES))
    tilt = batch.results().get("tilt_deg")
    worst = [figure(flown.miss.max()), "" if tilt is None else figure(tilt.max())]
    return [f"{percent(flown.landed.mean())} %", *worst, figure(1000 * flown.fuel.mean())]


if __name__ == "__main__":
    folder = Path(sys.argv[1] if sys.argv[1:] else "runs")
    for table in TABLES:
        rows = []
        for case, agent, options in table:
            if agent not in _RUNS:
                rows.append([case, agent, *fly_case(agent, **options)])
            elif (folder / agent).exists():
                rows.append([case, f"fast-ppo, {agent}", *fly_case(str(folder / agent), **options)])
        print(markdown_table([_HEADINGS, *rows]), end="\n\n", flush=True)
