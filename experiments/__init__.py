"""The Python calls behind the command line."""

from asteroid_landing.experiments.animation import render
from asteroid_landing.experiments.benchmarks.suite import bench
from asteroid_landing.experiments.campaign import Sweep, sweep
from asteroid_landing.experiments.comparison import Comparison, compare
from asteroid_landing.experiments.demonstration import demo
from asteroid_landing.experiments.inspection import inspect
from asteroid_landing.experiments.training import resume, train

__all__ = ["Comparison", "Sweep", "bench", "compare", "demo", "inspect", "render", "resume", "sweep", "train"]
