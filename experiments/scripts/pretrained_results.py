"""The table of docs/results.md for `pretrained`. It takes about 5 minutes on two cores."""

import warnings
from typing import Any

import numpy as np

from asteroid_landing.agents import load_agent
from asteroid_landing.envs.registry import make_task
from asteroid_landing.experiments.evaluation.evaluate import evaluate
from asteroid_landing.experiments.evaluation.generated import generate_scenario
from asteroid_landing.experiments.evaluation.optimum import optimal_fuel
from asteroid_landing.experiments.evaluation.summary import markdown_table, percent
from asteroid_landing.experiments.runs.floor import search_linear
from asteroid_landing.experiments.scripts.pool import on_every_core
from asteroid_landing.physics.bodies.catalogue import CATALOGUE

SEED = 1
EPISODES = 1000
PLANNED = 100  # of those episodes, since the optimum is slow
SCENARIOS = 60
SCENARIO_EPISODES = 20
BODIES = [name for name in CATALOGUE if not name.startswith("eros-")]
WITH_ERRORS: dict[str, dict[str, Any]] = {
    "Eros, 10 cm and 5 mm/s of noise": {"body": "eros", "position_noise": 0.1, "velocity_noise": 0.005},
    "Eros, thrust off by 5 %, 1 degree and 2 % noise": {
        "body": "eros",
        "thrust_scale_error": 0.05,
        "thrust_pointing_error": 1.0,
        "thrust_noise": 0.02,
    },
    "UnknownBody-v0": {"task": "UnknownBody-v0"},
}


def fly_case(task: str = "Landing-v0", planned: bool = False, **options: Any) -> list[str]:
    """Return the shares that `pretrained` and `linear` land, and the first one's propellant against three others."""
    resolved = make_task(task, **options).for_testing().resolve()
    ours = evaluate(load_agent("pretrained"), resolved, range(EPISODES), seed=SEED)
    law = evaluate(load_agent("zem-zev"), resolved, range(PLANNED), seed=SEED)
    floor = evaluate(search_linear(task, options, "cpu", False), resolved, range(EPISODES), seed=SEED)
    fuel = ours.fuel[:PLANNED].mean()
    to_optimum = f"{fuel / optimal_fuel(resolved, range(PLANNED), seed=SEED).mean():.3f}" if planned else ""
    to_floor = f"{fuel / floor.fuel[:PLANNED].mean():.2f}"
    landed = [f"{percent(flown.success.mean())} %" for flown in (ours, floor)]
    return [*landed, to_floor, f"{fuel / law.fuel.mean():.2f}", to_optimum]


def fly_scenario(number: int) -> float:
    """Return the share of a generated scenario's episodes that `pretrained` lands."""
    options = generate_scenario(SEED, number)
    with warnings.catch_warnings(action="ignore"):
        resolved = make_task("Landing-v0", **options).resolve()
        return float(evaluate(load_agent("pretrained"), resolved, range(SCENARIO_EPISODES), seed=SEED).success.mean())


if __name__ == "__main__":
    cases = {body: {"body": body, "planned": True} for body in BODIES} | WITH_ERRORS
    rows = [[name, *cells] for name, cells in on_every_core(fly_case, cases).items()]
    headings = ["Case", "Landed", "`linear` lands", "Propellant: to `linear`'s", "To ZEM/ZEV's", "To the optimum"]
    print(markdown_table([headings, *rows]), flush=True)
    shares = np.array([*on_every_core(fly_scenario, {str(n): {"number": n} for n in range(SCENARIOS)}).values()])
    print(f"Generated scenarios: {percent(shares.mean())} % of the episodes; the worst are {np.sort(shares)[:8]}")
