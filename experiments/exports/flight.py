"""One flight as a CSV table or as an orbit ephemeris message."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from asteroid_landing.envs.options import Task
from asteroid_landing.envs.registry import make_task
from asteroid_landing.envs.wrapped_batch import Wrapper
from asteroid_landing.experiments.common.outputs import new_output, require_suffix
from asteroid_landing.experiments.evaluation.columns import Columns
from asteroid_landing.experiments.evaluation.loading import AgentSource, agent_from
from asteroid_landing.experiments.evaluation.replay import replay
from asteroid_landing.experiments.evaluation.summary import csv_cells, csv_file, outcome_word
from asteroid_landing.experiments.exports.oem import oem_text, parse_epoch
from asteroid_landing.physics import Lander
from asteroid_landing.physics.common import checks
from asteroid_landing.physics.common.files import write_text


def trajectory(
    agent: AgentSource,
    task: str | Task = "Landing-v0",
    *,
    episode: int = 0,
    seed: int = 1,
    out: str | os.PathLike[str] | None = None,
    epoch: str | None = None,
    lander: int | str | Lander | None = None,
    allow_code: bool = False,
    wrappers: Sequence[Wrapper] = (),
    device: str = "auto",
    progress: bool = True,
    **options: Any,
) -> Path:
    """Write every step of one episode, and return the file. The agent, wrappers and episode are as for `compare`.

    Args:
        out: a new file, whose name ends in .csv or .oem. By default a free name like flight.csv.
        epoch: when the flight of an OEM begins, in TDB, as in "2031-04-13T21:46:00". By default it is J2000.
        lander: a number writes only that lander of a team, from 0; an OEM holds one. A name or a `Lander` is the
            task's own option, the kind of lander.
        progress: has no effect. It is there so that the arguments of `render` work here too.
    """
    pilot = agent_from(agent, allow_code=allow_code)
    require_suffix(out, "a trajectory", ".csv", ".oem")
    is_oem = out is not None and Path(out).suffix.lower() == ".oem"
    if epoch is not None and not is_oem:
        raise ValueError("only an OEM has an epoch, and a CSV counts seconds from the start; give --out flight.oem")
    start = parse_epoch(epoch)
    if isinstance(lander, str | Lander):
        options["lander"] = lander
        lander = None
    chosen = make_task(task, **options).for_testing()
    if lander is not None:
        checks.whole("lander", lander, low=0, high=chosen.config.landers - 1)
    elif is_oem and chosen.config.landers > 1:
        raise ValueError(
            f"an OEM holds one lander, and this team has {chosen.config.landers}; choose with --lander, from 0"
        )

    steps: list[Columns] = []
    with new_output(out, "flight.csv") as path:
        flown, resolved = replay(
            pilot, task, options, episode=episode, seed=seed, wrappers=wrappers, device=device, on_step=steps.append
        )
        if is_oem:
            name = os.fspath(agent) if isinstance(agent, str | os.PathLike) else type(agent).__name__
            outcome = outcome_word(flown.outcome[0], resolved.task.config.goal.success_word)
            about = f"Simulated: {name} flies episode {episode} of seed {seed} of {resolved.title}. Outcome: {outcome}."
            identifier = f"SEED{seed}-EPISODE{episode}-LANDER{lander or 0}"
            write_text(path, oem_text(flown.flights[lander or 0], resolved, start, about, identifier))
        else:
            _write_csv(path, steps, lander)
    return path


def _write_csv(path: Path, steps: list[Columns], lander: int | None) -> None:
    columns = {name: np.concatenate([step[name] for step in steps]) for name in steps[0]}
    rows = np.argsort(columns["lander"], kind="stable")
    if lander is not None:
        rows = rows[columns["lander"][rows] == lander]
    with csv_file(path) as writer:
        writer.writerow(columns)
        writer.writerows(zip(*(csv_cells(values[rows]) for values in columns.values()), strict=True))
