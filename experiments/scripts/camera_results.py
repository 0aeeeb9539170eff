"""The tables of docs/missions.md, docs/navigation.md and docs/hazards.md that need realistic pictures.

Name the tables to make, of missions, navigation and detectors. All of them take 9 minutes on one core.
"""

import sys
from typing import Any

import numpy as np

from asteroid_landing.agents import load_agent
from asteroid_landing.agents.perception.detectors import NETWORKS, REALISTIC_NETWORKS
from asteroid_landing.envs.registry import make_task
from asteroid_landing.experiments.evaluation.evaluate import evaluate
from asteroid_landing.experiments.evaluation.summary import figure, markdown_table
from asteroid_landing.experiments.scripts.hazard_results import detector_table

MISSIONS = {"near": "Landing-v0", "hayabusa": "TouchAndGo-v0", "hayabusa2": "TouchAndGo-v0"}
VARIATIONS: list[dict[str, Any]] = [
    {"navigation": "direct"},
    {"navigation": "inertial"},
    {"navigation": "projected"},
    {},
    {"map_error": 4.0},
    {"map_resolution": 0.3},
    {"albedo_contrast": 0.02},
    {"albedo_contrast": 0.0},
    {"camera_pixels": 128},
    {"initial_position_error": 100.0},
    {"sun_direction": (0.5, -0.866, 0.0)},
]
_HEADINGS = ["Succeeded", "Miss, m: median / 90 % / worst", "Speed, m/s: least / most", "Pictures with a fix"]


def _cells(agent: str, task: str, episodes: int, **options: Any) -> list[str]:
    """Fly episodes of seed 1, and return the cells under `_HEADINGS`."""
    flown = evaluate(load_agent(agent), make_task(task, **options).resolve(), range(episodes), seed=1)
    pictures = np.sum(flown.events.get("pictures", 0))
    return [
        f"{flown.success.sum()} of {episodes}",
        " / ".join(map(figure, np.percentile(flown.miss, [50, 90, 100]))),
        " / ".join(map(figure, np.percentile(flown.speed, [0, 100]))),
        f"{100 - 100 * flown.events['pictures_without_fix'].sum() / pictures:.0f} %" if pictures else "",
    ]


def missions() -> str:
    rows = [
        [scenario, navigation, *_cells("zem-zev", task, 30, scenario=scenario, navigation=navigation)]
        for scenario, task in MISSIONS.items()
        for navigation in ("landmarks", "inertial")
    ]
    return markdown_table([["Scenario", "Navigation", *_HEADINGS], *rows])


def navigation() -> str:
    rows = []
    for options in VARIATIONS:
        label = ", ".join(f"`{name}={value!r}`" for name, value in options.items()) or "None"
        chosen = {"scenario": "osiris-rex", "navigation": "landmarks"} | options
        rows.append([label, *_cells("zem-zev", "TouchAndGo-v0", 20, **chosen)])
    return markdown_table([["Change", *_HEADINGS], *rows])


def detectors() -> str:
    scores = detector_table((*REALISTIC_NETWORKS, *NETWORKS, "plane-fit"), images="realistic")
    agents = [f"hazard-divert:detector={name}" for name in ("cnn-realistic", "cnn")]
    flights = [[agent, _cells(agent, "HazardLanding-v0", 60, images="realistic")[0]] for agent in agents]
    return f"{scores}\n\n{markdown_table([['Agent', 'Landed'], *flights])}"


if __name__ == "__main__":
    tables = {table.__name__: table for table in (missions, navigation, detectors)}
    if unknown := set(sys.argv[1:]) - set(tables):
        raise SystemExit(f"There is no table {min(unknown)}; choose from {', '.join(tables)}.")
    for name in sys.argv[1:] or tables:
        print(tables[name](), end="\n\n", flush=True)
