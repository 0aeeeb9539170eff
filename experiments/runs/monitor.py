"""What every learner leaves in its run folder as it trains: curves, pictures and checkpoints."""

import json
import math
import textwrap
import time
from collections.abc import Mapping
from typing import Any

import numpy as np

from asteroid_landing.agents.learning.common.learner import Checkpoint, Learner, Monitor
from asteroid_landing.agents.policy_file import BEST_POLICY_FILE, Trained, load_policy, save_policy
from asteroid_landing.agents.rollout import EpisodeResults
from asteroid_landing.envs.core.task import ResolvedTask
from asteroid_landing.envs.rendering.render import Painter
from asteroid_landing.experiments.common.progress import progress_bar
from asteroid_landing.experiments.evaluation.evaluate import MAX_SEED, Evaluation, evaluate
from asteroid_landing.experiments.runs.run_folder import RunFolder
from asteroid_landing.experiments.runs.tensorboard import EventWriter

_TAGS = {
    "episode/return": "total_reward",
    "episode/length": "length",
    "episode/success": "landed",
    "episode/miss_m": "miss",
    "episode/speed_m_s": "speed",
    "episode/fuel_kg": "fuel",
}
_SB3_TAGS = {
    "rollout/ep_rew_mean": "episode/return",
    "rollout/ep_len_mean": "episode/length",
    "rollout/success_rate": "episode/success",
}
"""Stable-Baselines3's names for some of those, so that its own runs overlay ours."""
_HPARAMS_METRICS = (
    *_TAGS,
    *(f"validation/{name}" for name in ("success", "return", "miss_m", "fuel_kg", "wall_s")),
    "time/steps_per_s",
)
_PICTURES = 10
_FLIGHTS_PER_PICTURE = 8
_VALIDATION_FLIGHTS = 32
_SAVE_EVERY_S = 10.0


class StepLimitError(Exception):
    """Stops a learner at the checkpoint that reaches its monitor's `step_limit`."""


class RunMonitor(Monitor):
    """The `Monitor` of a run folder. `close` saves the latest checkpoint, also after an interruption.

    Args:
        seconds: how long the run has trained so far, or None for a new one, whose first checkpoint makes the folder.
    """

    step_limit: int | None = None

    def __init__(
        self,
        folder: RunFolder,
        config: dict[str, Any],
        learner: Learner,
        resolved: ResolvedTask,
        *,
        seconds: float | None,
        progress: bool,
    ) -> None:
        self._folder = folder
        self._config = config
        self._budget = learner.budget
        self._resolved = resolved
        self._is_new = seconds is None
        self._began = time.monotonic() - (seconds or 0.0)
        self._painter = Painter(resolved)
        self._name = learner.name
        self._events: EventWriter | None = None
        self._best = (-math.inf, -math.inf)
        self._latest: Checkpoint | None = None
        self._bar = progress_bar(
            total=learner.budget,
            desc=learner.name,
            unit=learner.unit.removesuffix("s"),
            disable=not progress,
        )

    @property
    def _seconds(self) -> float:
        return time.monotonic() - self._began

    @property
    def _writer(self) -> EventWriter:
        if self._events is None:
            raise RuntimeError(
                f"{self._name} reported before its first checkpoint, which makes the run's folder; "
                "begin `train` with job.monitor.checkpoint(...)"
            )
        return self._events

    def episodes(self, steps: int, results: EpisodeResults) -> None:
        values = {tag: float(getattr(results, name).mean()) for tag, name in _TAGS.items()}
        values |= {f"outcome/{name}": float(np.mean(results.outcome == name)) for name in self._resolved.outcomes}
        values |= {f"reward/{name}": float(sums.mean()) for name, sums in results.reward_sums.items()}
        values |= {theirs: values[ours] for theirs, ours in _SB3_TAGS.items()}
        self.scalars(steps, values | {"time/wall_s": self._seconds})
        self._bar.note(f"{self._resolved.config.goal.success_word} {values['episode/success']:.0%}")

    def scalars(self, steps: int, values: Mapping[str, float]) -> None:
        self._writer.scalars(steps, values)

    def image(self, steps: int, tag: str, picture: np.ndarray) -> None:
        self._writer.image(steps, tag, picture)

    def checkpoint(self, checkpoint: Checkpoint) -> None:
        if checkpoint.policy.step is None:
            checkpoint.policy.step = self._resolved.briefing.step
        pictures = min(checkpoint.done * _PICTURES // self._budget, _PICTURES)
        if self._latest is None:
            self._open(checkpoint)
            self._set_first_best(checkpoint.policy)
            self._pictures = pictures
            self._validated = checkpoint.steps
            self._saved_at = time.monotonic()
            self._first_steps = checkpoint.steps
            self._opened_at = time.perf_counter()
        else:
            self._report_speed(checkpoint.steps)
        self._latest = checkpoint
        self._bar.update(min(checkpoint.done, self._budget) - self._bar.done)
        if time.monotonic() - self._saved_at > _SAVE_EVERY_S:
            self._folder.save(checkpoint, self._seconds)
            self._saved_at = time.monotonic()
        if pictures > self._pictures or checkpoint.steps > 2 * self._validated:
            self._validate(checkpoint, paint=pictures > self._pictures)
            self._pictures = pictures
            self._validated = checkpoint.steps
        if self.step_limit is not None and checkpoint.steps >= self.step_limit:
            raise StepLimitError

    def _report_speed(self, steps: int) -> None:
        """Write the mean steps a second since the first checkpoint of this process, as Stable-Baselines3 does."""
        speed = (steps - self._first_steps) / (time.perf_counter() - self._opened_at)
        self.scalars(steps, {"time/steps_per_s": speed, "time/fps": speed})

    def _open(self, checkpoint: Checkpoint) -> None:
        if self._is_new:
            self._folder.create(self._config, checkpoint, self._seconds)
        # Curves that a killed run wrote after its last checkpoint are dropped.
        self._events = EventWriter(self._folder.path / "tensorboard", None if self._is_new else checkpoint.steps + 1)
        config = self._config
        flat = {f"{part}/{key}": value for part in ("learner", "task") for key, value in config[part].items()}
        flat = {key: value if isinstance(value, int | float) else str(value) for key, value in flat.items()}
        text = textwrap.indent(json.dumps(config, indent=2), "    ")
        self._writer.settings(checkpoint.steps, text, flat | {"seed": config["seed"]}, _HPARAMS_METRICS)

    def _flown(self, policy: Trained) -> Evaluation:
        """Evaluate the policy without exploration, always on the same episodes."""
        recorded = _FLIGHTS_PER_PICTURE // self._resolved.landers
        episodes = range(_VALIDATION_FLIGHTS)
        return evaluate(policy, self._resolved, episodes, seed=MAX_SEED, device="cpu", recorded=recorded)

    def _keep_if_best(self, policy: Trained, flown: Evaluation) -> None:
        """Save the policy as the best if it succeeds more often, or as often with more return."""
        merit = (float(flown.success.mean()), float(flown.total_reward.mean()))
        if merit > self._best:
            self._best = merit
            save_policy(self._folder.path / BEST_POLICY_FILE, policy)

    def _set_first_best(self, first: Trained) -> None:
        """Take the best so far from a resumed run's file, or from the network that fine-tuning starts with."""
        path = self._folder.path / BEST_POLICY_FILE
        if path.is_file():
            first = load_policy(path).behind(first.wrapper_names, first.wrappers)
        if path.is_file() or self._config.get("init"):
            self._keep_if_best(first, self._flown(first))

    def _validate(self, checkpoint: Checkpoint, paint: bool) -> None:
        steps = checkpoint.steps
        flown = self._flown(checkpoint.policy)
        self._keep_if_best(checkpoint.policy, flown)
        success_rate = float(flown.success.mean())
        values = {
            "success": success_rate,
            "return": flown.total_reward.mean(),
            "miss_m": np.median(flown.miss),
            "fuel_kg": flown.fuel.mean(),
            "wall_s": self._seconds,
        }
        self.scalars(steps, {f"validation/{name}": value for name, value in values.items()})
        if paint:
            caption = f"after {steps:,} steps: {success_rate:.0%} {self._resolved.config.goal.success_word}"
            picture = self._painter.paint(
                [flight.path_about(self._painter.place) for flight in flown.flights],
                caption=caption,
            )
            self.image(steps, "flights", picture)

    def close(self) -> None:
        self._bar.close()
        if self._latest is not None:
            self._folder.save(self._latest, self._seconds)
