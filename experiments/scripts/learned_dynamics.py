"""The tables of docs/model-based.md. It takes about 4 minutes, and its runs go to a temporary folder."""

import tempfile
from typing import Any

from asteroid_landing.agents import load_agent
from asteroid_landing.agents.guidance import Mpc
from asteroid_landing.agents.learning import MBRLSettings
from asteroid_landing.agents.learning.mbrl.dynamics_network import NETWORKS
from asteroid_landing.envs.registry import make_task
from asteroid_landing.experiments import train
from asteroid_landing.experiments.evaluation.evaluate import evaluate
from asteroid_landing.experiments.evaluation.summary import figure, markdown_table
from asteroid_landing.experiments.published.silvestrini import hover_bench, prediction_errors

VARIANTS: dict[str, dict[str, Any]] = {
    **{f"residual {network}": {"network": network} for network in NETWORKS},
    **{f"full {network}": {"network": network, "residual": False} for network in NETWORKS},
    "residual mlp, by MPPI": {"planner": "mppi"},
    "residual mlp, afresh": {"keep": False, "episodes": 1},
}

if __name__ == "__main__":
    rows = [[model, *map(figure, hover_bench(model))] for model in ("prior", "learned", "bias", "true")]
    print(markdown_table([["Model", "Miss, m", "Delta-v, m/s"], *rows]), end="\n\n", flush=True)

    agents = {"prior": Mpc(model="prior", prior_mass=1.3), "bias": Mpc(model="bias", prior_mass=1.3)}
    agents["prior, bandwidth 2"] = Mpc(model="prior", prior_mass=1.3, bandwidth=2)
    for name, changes in VARIANTS.items():
        with tempfile.TemporaryDirectory() as folder:
            settings = MBRLSettings(**{"episodes": 3, **changes}, prior_mass=1.3)
            agents[name] = load_agent(train(settings, body="eros", out=folder, progress=False))  # type: ignore[assignment]
    resolved = make_task("Landing-v0", body="eros").resolve()
    held_out = evaluate(load_agent("zem-zev"), resolved, range(10), seed=2, recorded=10).flights
    rows = []
    for name, agent in agents.items():
        flown = evaluate(agent, resolved, range(30), seed=1)
        errors = prediction_errors(agent.model, held_out, (1, 20, 100))
        rows.append([name, *map(figure, errors), str(flown.success.sum()), figure(flown.miss.max())])
    print(markdown_table([["Model", "1 step, m", "20 steps", "100 steps", "Landed, of 30", "Worst miss, m"], *rows]))
