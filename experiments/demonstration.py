"""Train, compare and animate in one call."""

import os

from asteroid_landing.agents.learning import FastPPOSettings
from asteroid_landing.experiments.common.outputs import output_folder
from asteroid_landing.experiments.comparison import Comparison, compare
from asteroid_landing.experiments.report.animation import render
from asteroid_landing.experiments.runs.training import train


def demo(
    *,
    out: str | os.PathLike[str] | None = None,
    steps: int = FastPPOSettings.steps,
    device: str = "auto",
    progress: bool = True,
) -> Comparison:
    """Train `fast-ppo` on the built-in body and compare it with `mssg` and `zem-zev`. It downloads nothing.

    The folder gets the run in ppo/, the report in report/ and one of PPO's flights as landing.gif.
    """
    with output_folder(out, "demo") as folder:
        run = train(FastPPOSettings(steps=steps), out=folder / "ppo", device=device, progress=progress)
        render(run, out=folder / "landing.gif", device=device, progress=progress)
        agents = {"mssg": "mssg", "zem-zev": "zem-zev", "ppo": str(run)}
        return compare(agents, out=folder / "report", device=device, progress=progress)
