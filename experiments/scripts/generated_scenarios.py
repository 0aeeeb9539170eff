"""Fly the guidance laws on generated scenarios, and list the scenarios that each fails, with the likely cause.

It takes about ten minutes on two cores. The laws were tuned on the scenarios of seed 100.
"""

import argparse
import warnings
from typing import Any

import numpy as np

from asteroid_landing.agents import load_agent
from asteroid_landing.envs.registry import make_task
from asteroid_landing.experiments.evaluation.diagnosis import diagnose
from asteroid_landing.experiments.evaluation.evaluate import evaluate
from asteroid_landing.experiments.evaluation.generated import generate_scenario
from asteroid_landing.experiments.evaluation.summary import markdown_table
from asteroid_landing.experiments.runs.floor import search_linear
from asteroid_landing.experiments.scripts.pool import on_every_core

# For each law: the share of the scenarios that it flies, and its episodes in each.
LAWS = {
    "zem-zev": (1.0, 40),
    "mssg": (1.0, 40),
    "potential-field": (0.2, 40),
    "convex": (0.2, 10),
    "polynomial": (0.2, 10),
    "governor": (0.2, 10),
    "mpc": (0.2, 10),
    "linear": (0.05, 40),  # which is searched for on each scenario
}
EPISODE_SEED = 1
PASS_MARK = 0.95


def fly_scenario(seed: int, number: int, laws: list[str]) -> dict[str, dict[str, Any]]:
    """Return, for each law, the share of episodes that it landed and a line on its failures."""
    options = generate_scenario(seed, number)
    with warnings.catch_warnings(action="ignore"):
        resolved = make_task("Landing-v0", **options).resolve()
    results = {}
    for law in laws:
        agent = search_linear("Landing-v0", options, "cpu", False) if law == "linear" else load_agent(law)
        flown = evaluate(agent, resolved, range(LAWS[law][1]), seed=EPISODE_SEED)
        cause = diagnose(agent, flown, resolved, EPISODE_SEED)
        results[law] = {"landed": float(flown.success.mean()), "cause": f"{options['body']}: {cause}"}
    return results


def main(seed: int, scenarios: int) -> None:
    jobs = {}
    for number in range(scenarios):
        laws = [law for law, (share, _) in LAWS.items() if number < share * scenarios]
        jobs[str(number)] = {"seed": seed, "number": number, "laws": laws}
    results = on_every_core(fly_scenario, jobs)

    table = [["Law", "Scenarios", "Episodes in each", "Scenarios with 95 % landed", "Episodes landed"]]
    for law, (_, episodes) in LAWS.items():
        flown = {number: result[law] for number, result in results.items() if law in result}
        landed = np.array([result["landed"] for result in flown.values()])
        shares = (f"{100 * share:.1f} %" for share in (np.mean(landed >= PASS_MARK), landed.mean()))
        table.append([law, str(len(flown)), str(episodes), *shares])
        for name, result in flown.items():
            if result["landed"] < PASS_MARK:
                print(f"{law} lands {100 * result['landed']:.0f} % of scenario {name} on {result['cause']}")
    print(markdown_table(table))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=1, help="the seed of the scenarios")
    parser.add_argument("--scenarios", type=int, default=200)
    main(**vars(parser.parse_args()))
