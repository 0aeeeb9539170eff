"""One episode as an animated GIF."""

import math
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image
from scipy.spatial.transform import Rotation, Slerp

from asteroid_landing.envs.core.task import ResolvedTask
from asteroid_landing.envs.options import Task
from asteroid_landing.envs.rendering.lander_picture import Pose
from asteroid_landing.envs.rendering.render import METADATA, Painter, status_line
from asteroid_landing.envs.wrapped_batch import Wrapper
from asteroid_landing.experiments.common.outputs import new_output, require_suffix
from asteroid_landing.experiments.common.progress import progress_bar
from asteroid_landing.experiments.evaluation.evaluate import Evaluation, Flight
from asteroid_landing.experiments.evaluation.loading import AgentSource, agent_from
from asteroid_landing.experiments.evaluation.replay import replay
from asteroid_landing.experiments.evaluation.summary import outcome_word
from asteroid_landing.physics.common.files import atomic_write

_MAX_FRAMES = 120
_FINAL_PAUSE_MS = 2000


def render(
    agent: AgentSource,
    task: str | Task = "Landing-v0",
    *,
    episode: int = 0,
    seed: int = 1,
    out: str | os.PathLike[str] | None = None,
    allow_code: bool = False,
    wrappers: Sequence[Wrapper] = (),
    device: str = "auto",
    progress: bool = True,
    **options: Any,
) -> Path:
    """Write one episode as a GIF, and return the file. The agent, wrappers and episode are as for `compare`."""
    pilot = agent_from(agent, allow_code=allow_code)
    require_suffix(out, "the animation", ".gif")
    with new_output(out, "landing.gif") as path:
        flown, resolved = replay(pilot, task, options, episode=episode, seed=seed, wrappers=wrappers, device=device)
        _write_gif(path, _frames(flown, resolved, path.name, progress))
    return path


def _frames(flown: Evaluation, resolved: ResolvedTask, name: str, progress: bool) -> list[Image.Image]:
    *others, flight = sorted(flown.flights, key=lambda flight: flight.time[-1])  # the caption follows the last to end
    painter = Painter(resolved, int(flown.place[0]))

    last = len(flight.time) - 1
    frames = []
    moments = _moments(flight)
    with progress_bar(total=len(moments), desc=name, unit="frame", disable=not progress) as bar:
        for moment in moments:
            step = math.ceil(moment)
            position, velocity, mass, time = (
                _at(moment, track) for track in (flight.position, flight.velocity, flight.mass, flight.time)
            )
            caption = status_line(flight.place, position, velocity, flight.mass[0] - mass, time)
            if moment == last:
                caption += "\n" + outcome_word(flown.outcome[0], resolved.task.config.goal.success_word)
            throttle = flight.thrust[step] / resolved.briefing.vehicle.max_thrust * (moment < last)
            paths = [*(lander.position[: step + 1] for lander in others), np.vstack([flight.position[:step], position])]
            picture = painter.paint(paths, caption=caption, throttle=throttle, pose=_pose(flight, moment))
            frames.append(Image.fromarray(picture))
            bar.update()
    return frames


def _moments(flight: Flight) -> np.ndarray:
    """Return when each frame is, in steps. A rigid lander's turns are slowed down, or they would pass in a frame."""
    last = len(flight.time) - 1
    if "attitude" not in flight.telemetry:
        return np.unique(np.linspace(0, last, _MAX_FRAMES).round())
    attitudes = Rotation.from_quat(flight.telemetry["attitude"])
    turned = (attitudes[:-1].inv() * attitudes[1:]).magnitude()
    effort = np.cumsum([0, *(1 / last + 0.5 * turned / max(turned.sum(), np.pi))])
    return np.interp(np.linspace(0, effort[-1], min(_MAX_FRAMES, 4 * last + 1)), effort, np.arange(last + 1))


def _at(moment: float, track: np.ndarray) -> Any:
    """Return a track's value between two steps."""
    before = math.floor(moment)
    return track[before] + (moment - before) * (track[math.ceil(moment)] - track[before])


def _pose(flight: Flight, moment: float) -> Pose | None:
    """Return a rigid lander's pose. Between two steps it turns by the shortest way. At the end nothing fires."""
    if "attitude" not in flight.telemetry:
        return None
    step = max(math.ceil(moment), 1)
    turning = Slerp([step - 1, step], Rotation.from_quat(flight.telemetry["attitude"][step - 1 : step + 1]))
    is_firing = "duty" in flight.telemetry and moment < len(flight.time) - 1
    return Pose(turning(moment).as_quat(), flight.telemetry["duty"][step] if is_firing else None)


def _write_gif(path: Path, frames: list[Image.Image]) -> None:
    # With one palette the body does not flicker, and each frame stores only what moved.
    samples = np.vstack([np.asarray(frames[number]) for number in (len(frames) // 10, len(frames) // 2, -1)])
    # One method gives the many shades of the ground, and the other the few bright colours of small things.
    methods = {Image.Quantize.MEDIANCUT: 55, Image.Quantize.MAXCOVERAGE: 200}
    halves = [Image.fromarray(samples).quantize(count, method=method) for method, count in methods.items()]
    palette = Image.new("P", (1, 1))
    palette.putpalette([value for half in halves for value in half.getpalette() or ()])
    first, *rest = (frame.quantize(palette=palette, dither=Image.Dither.NONE) for frame in frames)
    durations = [1000 // METADATA["render_fps"]] * len(rest) + [_FINAL_PAUSE_MS]
    with atomic_write(path) as file:
        first.save(file, format="GIF", save_all=True, append_images=rest, duration=durations, loop=0)
