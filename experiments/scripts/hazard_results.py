"""The tables of docs/results.md for HazardLanding-v0. It takes about 12 minutes on one core."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from asteroid_landing.agents.composite.hazard_divert import HazardDivert
from asteroid_landing.agents.learning import LinearSettings
from asteroid_landing.agents.perception import Frame, load_detector, scoring
from asteroid_landing.envs.registry import make_task
from asteroid_landing.experiments.common.records import output_path
from asteroid_landing.experiments.evaluation.summary import markdown_table, percent, text_table
from asteroid_landing.experiments.scripts.pool import compare_all, train_all

TASK = "HazardLanding-v0"
DETECTORS = ("cnn", "multilayer", "cascade", "plane-fit")
TRAINING: dict[str, dict[str, Any]] = {
    "site-ppo": {"learner": "site-ppo"},
    # Every episode makes a terrain, so the search is short. It ignores pictures, and gets the smallest.
    "linear": {"learner": LinearSettings(steps=200_000, population=12, flights=4), "view": "hazard"},
}


class Anywhere(HazardDivert):
    """The control: it diverts to a cell in the middle of the zone, without looking."""

    def candidates(self, hazard: np.ndarray, frame: Frame, target: np.ndarray) -> list[int]:
        line, column = np.random.default_rng(frame.sun.view(np.uint32)).integers(12, 52, 2)
        return [int(line * len(hazard) + column)]


def detector_table(names: Sequence[str] = DETECTORS, **options: Any) -> str:
    resolved = make_task(TASK, **options).resolve()
    frames, labels = zip(*scoring.labelled_frames(resolved, "image+range", 1, range(200)), strict=True)
    seen = np.array([frame.in_view for frame in frames])
    truths = np.where(seen, labels, 1)
    sites = scoring.safe_sites(list(truths))
    rows = []
    for name in names:
        detector = load_detector(name)
        maps = [detector(frame) for frame in frames]
        threshold = detector.threshold
        score = scoring.Score.of(maps, sites, threshold)
        error = np.mean((maps - truths)[seen] ** 2)
        top = percent(scoring.top_site_is_safe(maps, sites, threshold))
        rows.append(
            [name, f"{threshold:g}", f"{score.precision:.3f}", f"{score.recall:.3f}", f"{error:.4f}", f"{top} %"]
        )
    rows.append(["every site", "", f"{sites.mean():.3f}", "1.000", f"{truths[seen].var():.4f}", ""])
    return markdown_table(
        [["Detector", "Threshold", "Precision", "Recall", "Squared error", "Top site is safe"], *rows]
    )


if __name__ == "__main__":
    runs = train_all(TRAINING, Path("runs/hazard"), task=TASK)
    run = runs["site-ppo"]
    agents: dict[str, Any] = {"linear": runs["linear"], "zem-zev": "zem-zev", "anywhere": Anywhere(detector="true")}
    agents |= {name: name for name in (f"hazard-divert:detector={detector}" for detector in (*DETECTORS, "true"))}
    agents |= {"site-ppo": run, "site-ppo on the cnn's map": f"hazard-divert:chooser={run}"}
    jobs = {str(number): {"agents": {name: agent}} for number, (name, agent) in enumerate(agents.items())}
    summaries = compare_all(jobs, output_path(None, "reports/hazard"), task=TASK, episodes=300)
    print(detector_table(), end="\n\n")
    print(text_table({name: summary for one in summaries.values() for name, summary in one.items()}))
