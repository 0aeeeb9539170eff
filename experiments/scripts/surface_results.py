"""The tables of docs/surface.md, and those of MASCOT and Philae in docs/missions.md. It takes about 3 minutes."""

from collections import Counter
from typing import Any

import numpy as np

from asteroid_landing.agents import Agent, load_agent
from asteroid_landing.envs import Navigation
from asteroid_landing.envs.onboard.deployment import ACTION_WIDTH
from asteroid_landing.envs.registry import make_task
from asteroid_landing.experiments.evaluation.evaluate import Evaluation, evaluate
from asteroid_landing.experiments.evaluation.summary import figure, markdown_table, percent

EPISODES = 1000
DEPLOYMENTS: dict[str, dict[str, Any]] = {
    "Ryugu": {},
    "Ryugu, `hops=3`": {"hops": 3},
    "Ryugu, ball": {"lander_shape": "ball"},
    "Ryugu, legged": {"lander_shape": "legged"},
    "Ryugu, `rocks=True`": {"rocks": True},
    "Bennu": {"body": "bennu"},
    "Itokawa": {"body": "itokawa"},
    "Eros": {"body": "eros"},
}
FLOWN = {"mascot": (663.0, 17.0), "philae": (7080.0, 1000.0)}
"""Each mission's seconds and metres from the first contact to rest."""


class LetGo(Agent):
    """The control: it lets the lander go at rest above the site, and never hops."""

    command_width = ACTION_WIDTH

    def act(self, observation: Any, navigation: Navigation) -> np.ndarray:
        return np.zeros((len(navigation.time), ACTION_WIDTH))


def _fly(agent: Agent, task: str, episodes: int = EPISODES, /, **options: Any) -> Evaluation:
    return evaluate(agent, make_task(task, **options).resolve(), range(episodes), seed=1)


def _failures(evaluation: Evaluation) -> str:
    counts = Counter(evaluation.outcome[~evaluation.success]).most_common()
    return ", ".join(f"{count} {outcome}" for outcome, count in counts)


def _middle(values: np.ndarray) -> str:
    low, median, high = map(figure, np.percentile(values, [5, 50, 95]))
    return f"{median} ({low} to {high})"


def deployment_table() -> str:
    rows = [["Case", "Let go, %", "`ballistic`, %", "First miss, m", "Miss, m", "Bounces", "Failures of `ballistic`"]]
    for name, changes in DEPLOYMENTS.items():
        options: dict[str, Any] = {"body": "ryugu"} | changes
        control = _fly(LetGo(), "Deployment-v0", **options)
        flown = _fly(load_agent("ballistic"), "Deployment-v0", **options)
        rates = [percent(evaluation.success.mean()) for evaluation in (control, flown)]
        misses = f"{figure(np.median(flown.miss))} / {figure(flown.miss.max())}"
        first_miss = figure(np.median(flown.results["first_miss_m"]))
        rows.append([name, *rates, first_miss, misses, f"{np.median(flown.results['bounces']):g}", _failures(flown)])
    return markdown_table(rows)


def rigid_table() -> str:
    rows = [["Body", "Lander", "First contact, %", "Settled, %", "Failures"]]
    for body in ("eros", "ryugu"):
        for lander in ("cold-gas", "engine-and-wheels"):
            first, settled = (
                _fly(load_agent("zem-zev"), "RigidLanding-v0", 200, body=body, lander=lander, contact=contact)
                for contact in ("first", "settle")
            )
            rates = [percent(evaluation.success.mean()) for evaluation in (first, settled)]
            rows.append([body, lander, *rates, _failures(settled)])
    return markdown_table(rows)


def mission_table() -> str:
    headings = ["Fall, s", "Arrival, m/s", "First miss, m", "Bounces", "To rest, s", "To rest, m"]
    rows = [["Case", "At rest", *headings, "Percentiles of the flown time and distance", "Failures"]]
    for scenario, (seconds, metres) in FLOWN.items():
        for changes in ({}, {"roughness": 0.0}):
            flown = _fly(load_agent("ballistic"), "Deployment-v0", scenario=scenario, **changes)
            rests = np.isin(flown.outcome, ("landed", "off_site"))
            results = flown.results
            falls = [results["first_contact_s"], flown.speed, results["first_miss_m"]]
            settling = [results[name][rests] for name in ("bounces", "settling_s", "settling_m")]
            ranks = f"{percent((settling[1] < seconds).mean())}, {percent((settling[2] < metres).mean())}"
            name = f"{scenario}, smooth" if changes else scenario
            rows.append([name, str(rests.sum()), *map(_middle, falls + settling), ranks, _failures(flown)])
    return markdown_table(rows)


if __name__ == "__main__":
    for table in (deployment_table, rigid_table, mission_table):
        print(table(), end="\n\n", flush=True)
