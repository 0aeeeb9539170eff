"""What every learner leaves in its run folder as it trains: curves, pictures and the policy."""

import json
import time
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from torch.utils.tensorboard import SummaryWriter
from torch.utils.tensorboard.summary import hparams
from tqdm import tqdm

from asteroid_landing.agents.learning.policy import POLICY_FILE, Policy
from asteroid_landing.envs.episodes import OUTCOMES
from asteroid_landing.envs.render import Painter
from asteroid_landing.envs.task import Rules
from asteroid_landing.experiments.evaluation import MAX_SEED, evaluate

_TAGS = {
    "episode/return": "return",
    "episode/length": "length",
    "episode/success": "is_success",
    "episode/miss_m": "miss",
    "episode/speed_m_s": "speed",
    "episode/fuel_kg": "fuel",
}
_PICTURES = 10
_FLIGHTS_PER_PICTURE = 8
_SAVE_EVERY_S = 10.0


class RunMonitor:
    """The `Monitor` of a run folder. `close` saves the latest policy, also after an interruption."""

    def __init__(self, folder: Path, config: dict[str, Any], rules: Rules, progress: bool) -> None:
        self._folder = folder
        self._rules = rules
        self._total = config["learner"]["steps"]
        self._painter = Painter(rules)
        self._pictures = 0
        self._unsaved: Policy | None = None
        self._began = time.monotonic()
        self._saved_at = -np.inf
        self._writer = SummaryWriter(str(folder / "tensorboard"), flush_secs=5)
        self._write_settings(config)
        self._bar = tqdm(
            total=self._total, desc=config["learner"]["name"], unit="step", unit_scale=True, disable=not progress
        )

    def _write_settings(self, config: dict[str, Any]) -> None:
        self._writer.add_text("settings", "    " + json.dumps(config, indent=2).replace("\n", "\n    "), 0)
        flat = {f"{part}/{key}": value for part in ("learner", "task") for key, value in config[part].items()}
        flat = {key: value if isinstance(value, int | float) else str(value) for key, value in flat.items()}
        for summary in hparams(flat | {"seed": config["seed"]}, dict.fromkeys(_TAGS, 0.0)):
            self._writer._get_file_writer().add_summary(summary)  # add_hparams would show as a second run

    def episodes(self, steps: int, episodes: Sequence[Mapping[str, Any]]) -> None:
        if episodes:
            values = {tag: float(np.mean([episode[key] for episode in episodes])) for tag, key in _TAGS.items()}
            outcomes = [episode["outcome"] for episode in episodes]
            self.scalars(
                steps, values | {f"outcome/{name}": outcomes.count(name) / len(outcomes) for name in OUTCOMES[1:]}
            )
            self._bar.set_postfix_str(f"landed {values['episode/success']:.0%}", refresh=False)
        self.scalars(steps, {"time/wall_s": time.monotonic() - self._began})
        self._bar.update(min(steps, self._total) - self._bar.n)

    def scalars(self, steps: int, values: Mapping[str, float]) -> None:
        for tag, value in values.items():
            self._writer.add_scalar(tag, value, steps)

    def checkpoint(self, steps: int, policy: Policy) -> None:
        self._unsaved = policy
        if time.monotonic() - self._saved_at > _SAVE_EVERY_S:
            self._save()
        if (due := min(steps * _PICTURES // self._total, _PICTURES)) > self._pictures:
            self._pictures = due
            count = _FLIGHTS_PER_PICTURE
            flown = evaluate(policy, self._rules, range(count), seed=MAX_SEED, device="cpu", recorded=count)
            caption = f"after {steps:,} steps: {np.sum(flown.outcome == 'landed')} of {count} land"
            picture = self._painter.paint([flight.position for flight in flown.flights], caption=caption)
            self._writer.add_image("flights", picture, steps, dataformats="HWC")

    def _save(self) -> None:
        if self._unsaved is not None:
            self._unsaved.save(self._folder / POLICY_FILE)
        self._unsaved, self._saved_at = None, time.monotonic()

    def close(self) -> None:
        self._bar.close()
        try:
            self._save()
        finally:
            self._writer.close()
