"""Tables of results for the predictors of other landers. It takes about 10 minutes on two cores."""

from pathlib import Path

from asteroid_landing.agents import load_agent
from asteroid_landing.agents.prediction.tracks import PREDICTORS
from asteroid_landing.envs.registry import make_task
from asteroid_landing.experiments.evaluation.summary import figure, markdown_table
from asteroid_landing.experiments.published.neighbours import prediction_errors, violation_rate
from asteroid_landing.experiments.scripts.pool import on_every_core, train_all

TASK = "Formation-v0"
EPISODES = 100


def errors(neighbour: str) -> dict[str, str]:
    """Return each predictor's error after one step and after five, in teams of four that all fly this agent."""
    medians = prediction_errors(load_agent(neighbour), make_task(TASK).resolve(), PREDICTORS, EPISODES)
    return {name: f"{figure(values[0])} / {figure(values[4])}" for name, values in medians.items()}


def violations(predictor: str, neighbour: str | None) -> str:
    """Return how often the separation is broken, among four planners or between a planner and one `neighbour`.

    Another law is met alone, or its own collisions would end the episodes.
    """
    resolved = make_task(TASK, landers=2 if neighbour else 4).resolve()
    planner = f"mpc:predictor={predictor}"
    return f"{100 * violation_rate(load_agent(planner), load_agent(neighbour or planner), resolved, EPISODES):.0f} %"


if __name__ == "__main__":
    runs = train_all({"ppo": {"learner": "ppo"}}, Path("runs/formation"), task=TASK)
    laws = {"mpc": "mpc", "zem-zev": "zem-zev", "ppo": runs["ppo"]}
    missed = on_every_core(errors, {name: {"neighbour": law} for name, law in laws.items()})
    rows = [[predictor, *(missed[name][predictor] for name in laws)] for predictor in PREDICTORS]
    print(markdown_table([["Predictor", *(f"Of {name}" for name in laws)], *rows]), end="\n\n", flush=True)
    met = laws | {"mpc": None}
    broken = on_every_core(
        violations, {f"{p} {name}": {"predictor": p, "neighbour": law} for p in PREDICTORS for name, law in met.items()}
    )
    rows = [[predictor, *(broken[f"{predictor} {name}"] for name in laws)] for predictor in PREDICTORS]
    print(markdown_table([["Predictor", *(f"With {name}" for name in laws)], *rows]))
