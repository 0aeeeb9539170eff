"""What was seen of an agent's failures, and the cause or remedy that helped when they were flown again."""

import copy
import dataclasses
import logging
import warnings
from collections import Counter

import numpy as np

from asteroid_landing.agents import Agent
from asteroid_landing.agents.guidance.routes import is_blocked
from asteroid_landing.envs.core.task import ResolvedTask
from asteroid_landing.experiments.evaluation import suspects
from asteroid_landing.experiments.evaluation.evaluate import Evaluation, evaluate

_WORTH_A_LINE = 0.1  # the share of failed episodes from which a cause is looked for
_SHARE = 0.15  # of the evaluation's work, which trials may add
_ALLOWANCE = 120_000  # further work, so that a short evaluation gets trials too: a second or two


def diagnose(agent: Agent, evaluation: Evaluation, resolved: ResolvedTask, seed: int) -> str | None:
    """Say how `agent` failed episodes of `evaluation`, which begins at episode 0. Return None if few failed."""
    failed = ~evaluation.success
    if failed.mean() < _WORTH_A_LINE:
        return None
    symptom = Counter(evaluation.outcome[failed]).most_common(1)[0][0]
    alike = evaluation.outcome == symptom
    vehicle = resolved.briefing.vehicle
    dry = (alike & (evaluation.fuel > 0.999 * (vehicle.wet_mass - vehicle.dry_mass))).sum()
    down = (alike & (evaluation.results.get("first_contact_s", 0) > 0)).sum() * (symptom == "timeout")
    miss, speed = (float(f"{np.median(values[alike]):.3g}") for values in (evaluation.miss, evaluation.speed))
    seen = f"{failed.sum():,} of {len(failed):,} episodes failed, most often as {symptom.replace('_', ' ')!r}"
    seen += f" ({alike.sum():,}, with a median miss of {miss:,g} m and speed of {speed:g} m/s)."
    seen += f" Of those, {dry:,} ran out of propellant." if dry else ""
    seen += f" Of those, {down:,} had touched down but not come to rest." if down else ""
    if failed.sum() < 4:  # no gain could be told from chance
        return f"{seen} That is too few to test a cause."
    is_dry = 2 * dry > alike.sum()
    if 2 * down > alike.sum():
        symptom = "settling"
    elif symptom in ("too_fast", "off_site") and miss > 10 * resolved.briefing.max_miss and not is_dry:
        briefing = resolved.places[evaluation.place[alike][0]].briefing
        way = np.array([evaluation.start()[0][alike][0], briefing.site])
        if not agent.avoids_terrain and is_blocked(briefing.surface, way):
            symptom = "blocked"
    trials = _Trials(agent, evaluation, resolved.observing(None, None, agent.navigation), seed)
    return f"{seen} {trials.search(symptom, is_dry)}"


class _Trials:
    """Flies the first episodes again with one change at a time. It counts work, since a clock would not repeat."""

    def __init__(self, agent: Agent, evaluation: Evaluation, resolved: ResolvedTask, seed: int) -> None:
        self._agent, self._before, self._resolved, self._seed = agent, evaluation, resolved, seed
        self._budget = _ALLOWANCE + _SHARE * _work(agent, resolved, evaluation.time)
        self._unhelpful: list[str] = []
        self._is_cut_short = False

    def search(self, symptom: str, is_dry: bool) -> str:
        """Return the first finding, or else what was tried."""
        errors = list(suspects.errors(self._resolved))
        found = self._first([*suspects.indicated(self._resolved, symptom), *errors[:1]])
        if not found and len(errors) > 1:  # the other errors are tried one by one only if removing all helps
            options = {name: value for error in errors for name, value in error.options.items()}
            causes = "one or more of " + ", ".join(error.cause for error in errors)
            if gain := self._gain(suspects.Change("without any of its errors", options=options)):
                found = self._first(errors[1:]) or f"Likely cause: {causes}. {gain}"
        if found := found or self._first(list(suspects.limits(self._agent, self._resolved, is_dry))):
            return found
        tried = f" These gave no clear gain: {'; '.join(self._unhelpful)}." if self._unhelpful else ""
        return f"No cause was found.{tried}" + " More --episodes would allow more trials." * self._is_cut_short

    def _first(self, changes: list[suspects.Change]) -> str | None:
        for change in changes:
            if gain := self._gain(change):
                remedy = (
                    self._first(list(suspects.remedies(self._agent, self._resolved, change))) if change.cause else ""
                )
                return " ".join(filter(None, [change.cause and f"Likely cause: {change.cause}.", gain, remedy]))
        return None

    def _gain(self, change: suspects.Change) -> str | None:
        """Return a sentence on what the change gained, or None unless it clearly helped."""
        if (after := self._fly(change)) is None:
            return None
        briefing = self._resolved.briefing
        landed = self._before.success[: len(after.miss)]
        cured, failed, lost = ~landed & after.success, (~landed).sum(), (landed & ~after.success).sum()
        # Any change may tip a narrow failure over its limit, so that counts only if it moved by a fifth.
        old, new = (
            np.maximum(flown.miss / briefing.max_miss, flown.speed / briefing.max_speed)[: len(landed)]
            for flown in (self._before, after)
        )
        clear = (cured & ((old <= 1) | (new > 1) | (new < 0.8 * old))).sum()
        # A change that only reshuffles luck loses as many landings as it gains: McNemar's test, at two sigma.
        if 2 * clear <= failed or clear - lost < 2 * np.sqrt(clear + lost):
            self._unhelpful.append(f"flying {change.how}")
            return None
        word = self._resolved.config.goal.success_word
        gain = f"Flown again {change.how}, {cured.sum()} of {failed} failed episodes {word}"
        return f"{gain}, but {lost} of {landed.sum()} others failed." if lost else f"{gain}."

    def _fly(self, change: suspects.Change) -> Evaluation | None:
        """Return None if it is refused or costs too much. The user did not ask for this task, so it is silent."""
        silenced = logging.root.manager.disable
        logging.disable(logging.WARNING)
        try:
            with warnings.catch_warnings(action="ignore"):
                resolved = dataclasses.replace(self._resolved.task, **change.options).resolve()
                agent = change.agent or self._agent
                if agent.navigation:
                    agent = copy.copy(agent)
                    agent.navigation = resolved.task.navigation
                count = np.flatnonzero(~self._before.success)[: 12 if _weight(agent, resolved) == 1 else 5][-1] + 1
                if _work(agent, resolved, self._before.time[:count]) > self._budget:
                    self._is_cut_short = True
                    return None
                after = evaluate(agent, resolved, range(count), seed=self._seed, device="cpu")
        except Exception:  # a user's agent may raise anything, which must not lose the comparison
            return None
        finally:
            logging.disable(silenced)
        self._budget -= _work(agent, resolved, after.time)
        return after


def _weight(agent: Agent, resolved: ResolvedTask) -> int:
    """Return the rough work of one step of one episode. An agent with small batches or routes is a planner."""
    if agent.episodes_at_once < Agent.episodes_at_once or agent.avoids_terrain:
        return 200
    if resolved.task.provides("pictures") or resolved.landers > 1 or resolved.task.navigation == "landmarks":
        return 64
    return 16 if agent.needs_briefing and not resolved.has_one_site else 1


def _work(agent: Agent, resolved: ResolvedTask, durations: np.ndarray) -> float:
    """Return the work of episodes that last this long (N,), s. A batch's own step costs as much as 64 episodes'."""
    return float(durations.max() / resolved.briefing.step * (64 + len(durations) * _weight(agent, resolved)))
