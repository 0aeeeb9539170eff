"""Train a hazard detector on squared error, and keep the weights and the threshold that validate best."""

import math
from dataclasses import dataclass

import numpy as np
import torch

from asteroid_landing.agents.learning.common import networks
from asteroid_landing.agents.learning.common.learner import Checkpoint, Job
from asteroid_landing.agents.learning.detector.agent import TrainedDetector
from asteroid_landing.agents.learning.detector.settings import DetectorSettings
from asteroid_landing.agents.perception.networks import DetectorNetwork, NeuralDetector, detector_network
from asteroid_landing.agents.perception.scoring import best_threshold, labelled_frames, safe_sites
from asteroid_landing.agents.policy_file import Trained
from asteroid_landing.agents.torch_threads import one_thread

_VALIDATIONS = 20
_SCENES_SHOWN = 4
_RATES = {"cnn": 2e-3, "multilayer": 1e-2, "cascade": 1e-2}


@dataclass(frozen=True, eq=False)
class _Scenes:
    """Camera frames with their true hazard maps. `seen` marks the cells that are in view."""

    inputs: torch.Tensor
    suns: torch.Tensor
    truths: torch.Tensor
    seen: torch.Tensor
    pictures: torch.Tensor

    @classmethod
    def draw(cls, network: DetectorNetwork, job: Job, episodes: range) -> "_Scenes":
        columns = [
            (network.inputs(frame), frame.sun, truth, frame.in_view, (255 * frame.brightness).astype(np.uint8))
            for frame, truth in labelled_frames(job.rules, "image", job.episode_seed, episodes)
        ]
        return cls(*(torch.from_numpy(np.array(column)) for column in zip(*columns, strict=True)))


def train(settings: DetectorSettings, job: Job) -> None:
    torch.manual_seed(job.seed)
    network = detector_network(settings.network)
    optimiser = torch.optim.Adam(network.parameters())
    parts: networks.Parts = {"network": network, "optimiser": optimiser}
    best: Trained = TrainedDetector(settings.network, network.arrays(), 0.0, job.rules.title, settings.last_resort)
    least_error = np.array(np.inf)
    if job.resumed:
        networks.restore(parts, job.resumed.state)
        best = job.resumed.policy
        least_error = job.resumed.state["least_error"]

    def checkpoint(done: int) -> None:
        state = networks.saved(parts) | {"least_error": least_error}
        job.monitor.checkpoint(Checkpoint(done * settings.batch_size, done, best, state))

    checkpoint(job.done)
    validation = _Scenes.draw(network, job, range(settings.validation_scenes))
    scenes = _Scenes.draw(network, job, range(settings.validation_scenes, settings.validation_scenes + settings.scenes))
    rate = settings.learning_rate or _RATES[settings.network]
    with one_thread():
        network.prepare(scenes.inputs)
        for update in range(job.done, settings.updates):
            progress = update / settings.updates
            network.grow(progress)
            networks.set_rate(optimiser, rate * min(50 * progress + 0.1, math.cos(progress * math.pi / 2)))
            chosen = torch.from_numpy(job.random(update).integers(settings.scenes, size=settings.batch_size))
            errors = network(scenes.inputs[chosen], scenes.suns[chosen]) - scenes.truths[chosen]
            loss = (errors.square() * scenes.seen[chosen]).mean()
            if not loss.isfinite():
                raise FloatingPointError("the loss is NaN or infinite")
            optimiser.zero_grad()
            loss.backward()
            optimiser.step()
            if (update + 1) * _VALIDATIONS // settings.updates > update * _VALIDATIONS // settings.updates:
                steps = (update + 1) * settings.batch_size
                arrays = network.arrays()
                job.monitor.scalars(steps, {"train/squared_error": loss.item()})
                error, threshold = _validate(NeuralDetector(settings.network, arrays, 0.0), validation, job, steps)
                if error < least_error:
                    best = TrainedDetector(settings.network, arrays, threshold, job.rules.title, settings.last_resort)
                    least_error = np.array(error)
                checkpoint(update + 1)


def _validate(detector: NeuralDetector, scenes: _Scenes, job: Job, steps: int) -> tuple[float, float]:
    """Report how the detector does on these scenes, and return its mean squared error and its best threshold."""
    seen = scenes.seen.numpy()
    truths = scenes.truths.numpy()
    maps = np.array([detector.of_inputs(*scene) for scene in zip(scenes.inputs, scenes.suns, strict=True)])
    error = float(np.mean((maps - truths)[seen] ** 2))
    threshold, score = best_threshold(list(np.where(seen, maps, 1)), safe_sites(list(np.where(seen, truths, 1))))
    values = {"squared_error": error, "threshold": threshold, **vars(score)}
    job.monitor.scalars(steps, {f"detector/{name}": value for name, value in values.items()})
    rows = [np.kron(np.hstack([*part[:_SCENES_SHOWN]]), np.full((4, 4), 255)) for part in (truths, maps)]
    picture = np.vstack([np.hstack([*scenes.pictures[:_SCENES_SHOWN].numpy()]), *rows]).astype(np.uint8)
    job.monitor.image(steps, "detector/image_truth_prediction", np.dstack([picture] * 3))
    return error, threshold
