"""Direct Policy Search: a network's weights are searched for the best utility at the end of whole episodes."""

import dataclasses
import functools
from collections.abc import Mapping

import numpy as np

from asteroid_landing.agents.learning.common.learner import Checkpoint, Job, Monitor
from asteroid_landing.agents.learning.common.policy import Policy
from asteroid_landing.agents.learning.common.population import Population, flatten, unflatten
from asteroid_landing.agents.learning.dps.searches import SEARCHES
from asteroid_landing.agents.learning.dps.settings import DPSSettings
from asteroid_landing.agents.learning.imitation.settings import ImitationSettings
from asteroid_landing.agents.rollout import EpisodeResults, run_episodes
from asteroid_landing.envs import Briefing

_FIRST_EPISODE = 2**40  # past those of the warm start


def train(settings: DPSSettings, job: Job) -> None:
    searched = job.resumed if job.resumed and "warm_start" not in job.resumed.state else None
    start, steps = (searched.policy, searched.steps) if searched else _warm_start(settings, job)
    assert isinstance(start, Policy)
    size, spread = settings.size_and_spread()
    search = SEARCHES[settings.method](flatten(start.layers), size, spread, job.random())
    if searched:
        search.restore(searched.state)
    flights = settings.flights_per_candidate()
    batch_of = functools.cache(job.batch)

    def utility(candidates: np.ndarray, group: int) -> np.ndarray:
        nonlocal steps
        episodes = np.tile(_FIRST_EPISODE + group * flights + np.arange(flights), len(candidates))
        population = Population(unflatten(candidates, start.layers), start.observation)
        results = run_episodes(population, batch_of(len(episodes)), job.episode_seed, episodes)
        steps += results.steps
        job.monitor.episodes(steps, results)
        return terminal_utility(results, job.rules.briefing, settings).reshape(-1, flights).mean(axis=1)

    def checkpoint(done: int) -> None:
        policy = Policy.for_task(unflatten(search.best, start.layers), job.rules)
        job.monitor.checkpoint(Checkpoint(steps, done, policy, search.state()))

    checkpoint(job.done)
    for epoch in range(job.done, settings.epochs):
        values = search.advance(utility, epoch, job.random(epoch, 1))
        job.monitor.scalars(steps, {f"train/{name}": value for name, value in values.items()})
        checkpoint(epoch + 1)


def terminal_utility(results: EpisodeResults, briefing: Briefing, settings: DPSSettings) -> np.ndarray:
    """Return each episode's utility (N,). Miss and speed count in units of their limits, and propellant in tanks."""
    tank = briefing.vehicle.wet_mass - briefing.vehicle.dry_mass
    return -(
        settings.miss_weight * results.miss / briefing.max_miss
        + settings.speed_weight * results.speed / briefing.max_speed
        + settings.fuel_weight * results.fuel / tank
        + settings.failure_weight * ~results.landed
    )


def _warm_start(settings: DPSSettings, job: Job) -> tuple[Policy, int]:
    """Return the network that the search starts from, and the environment steps that its training took."""
    if job.initial:
        return job.initial, 0
    resumed = job.resumed and dataclasses.replace(job.resumed, done=int(job.resumed.state["warm_start"]))
    monitor = _WarmStartMonitor(job.monitor)
    cloning = ImitationSettings(
        teacher=settings.teacher, hidden=settings.hidden, rounds=settings.warm_rounds, updates=settings.warm_updates
    )
    cloning.train(dataclasses.replace(job, monitor=monitor, resumed=resumed))
    assert isinstance(monitor.last.policy, Policy)
    return monitor.last.policy, monitor.last.steps


class _WarmStartMonitor(Monitor):
    """Passes the warm start's reports on, as using none of the search's epochs."""

    last: Checkpoint

    def __init__(self, monitor: Monitor) -> None:
        self._monitor = monitor

    def episodes(self, steps: int, results: EpisodeResults) -> None:
        self._monitor.episodes(steps, results)

    def scalars(self, steps: int, values: Mapping[str, float]) -> None:
        self._monitor.scalars(steps, values)

    def checkpoint(self, checkpoint: Checkpoint) -> None:
        self.last = checkpoint
        state = {**checkpoint.state, "warm_start": np.array(checkpoint.done)}
        self._monitor.checkpoint(dataclasses.replace(checkpoint, done=0, state=state))
