"""The landing results of the docs, on the real Eros: two tables, and learning.png. It needs matplotlib.

It takes about an hour on two cores. Runs go to runs/eros, and a rerun goes on from them.
"""

import multiprocessing
import os
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

from asteroid_landing.agents import learning
from asteroid_landing.experiments import compare, resume, train
from asteroid_landing.experiments.curves import draw_curves
from asteroid_landing.experiments.records import output_path
from asteroid_landing.experiments.summary import text_table
from asteroid_landing.gpu.launch import thread_count

RUNS = Path("runs/eros")
MBRL = learning.MBRLSettings(prior_mass=1.3)
TRAINING: dict[str, dict[str, Any]] = {
    "apg": {"learner": "apg", "observation": "state"},
    "sac": {"learner": "sac"},
    "double-dqn": {"learner": "double-dqn"},
    "recurrent-ppo": {"learner": "recurrent-ppo"},
    **{f"dps-{seed}": {"learner": "dps", "seed": seed} for seed in range(3)},
    "dps-hill": {"learner": learning.DPSSettings(method="hill", epochs=1927)},
    "dps-swarm": {"learner": learning.DPSSettings(method="swarm")},
    **{f"ppo-{seed}": {"learner": "ppo", "seed": seed} for seed in range(3)},
    "ppo-state": {"learner": "ppo", "observation": "state"},
    **{f"mbrl-{seed}": {"learner": MBRL, "seed": seed} for seed in range(3)},
    "imitation": {"learner": learning.ImitationSettings(teacher="mssg", hidden=(64,))},  # the warm start of dps
}
SOLVERS = ["convex", "polynomial", "governor", "mpc", "mpc:model=bias,prior_mass=1.3", "mpc:model=prior,prior_mass=1.3"]
CURVES = ["ppo", "recurrent-ppo", "sac", "dps", "mbrl", "apg"]


def run(name: str) -> Path:
    if (RUNS / name).exists():
        return resume(RUNS / name, progress=False)
    return train(**TRAINING[name], body="eros", out=RUNS / name, progress=False)


def train_all() -> dict[str, Path]:
    """Each run gets one core."""
    cores, before = thread_count(), dict(os.environ)
    os.environ.update(ASTEROID_LANDING_THREADS="1", OMP_NUM_THREADS="1")
    with ProcessPoolExecutor(cores, multiprocessing.get_context("spawn")) as pool:
        runs = dict(zip(TRAINING, pool.map(run, TRAINING), strict=True))
    os.environ.clear()
    os.environ.update(before)
    return runs


if __name__ == "__main__":
    runs = train_all()
    groups = {kind: [runs[kind]] if kind in runs else [runs[f"{kind}-{seed}"] for seed in range(3)] for kind in CURVES}
    draw_curves(groups, output_path(None, "learning.png"))

    slow = {name: name for name in SOLVERS} | {name: str(runs[name]) for name in runs if name.startswith("mbrl")}
    quick = {name: name for name in ("mssg", "zem-zev", "pretrained")}
    quick |= {name: str(runs[name]) for name in runs if name not in slow and name != "apg"}  # which is pretrained
    summaries: dict[str, Any] = {}
    for agents, episodes in ((quick, 1000), (slow, 200)):
        summaries |= compare(agents, body="eros", episodes=episodes, optimum=True).summary["agents"]
    print(text_table(summaries), end="\n\n")
    print(compare(["convex", "governor", "zem-zev"], scenario="eros-far-side", episodes=100))
