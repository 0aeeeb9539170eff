"""A cause or a remedy is named only if it helped when failed episodes were flown again."""

import dataclasses
import logging
import re
import warnings

import numpy as np
import pytest

from asteroid_landing.agents import load_agent
from asteroid_landing.agents.adapters import as_agent
from asteroid_landing.agents.guidance import ZemZev
from asteroid_landing.envs.registry import make_task
from asteroid_landing.experiments.evaluation import diagnosis, suspects
from asteroid_landing.experiments.evaluation.diagnosis import diagnose
from asteroid_landing.experiments.evaluation.evaluate import evaluate
from asteroid_landing.physics import Vehicle
from helpers import Coast

NEAR = {"start_height": 300.0, "start_radius": 20.0, "start_velocity": ((0, 0, 0), (0, 0, 0)), "time_limit": 1500.0}


def flown(agent, task="Landing-v0", episodes=6, **options):
    agent = load_agent(agent) if isinstance(agent, str) else agent
    resolved = make_task(task, **options).resolve()
    return agent, evaluate(agent, resolved, range(episodes), seed=1), resolved, 1


def said(*arguments, **options):
    return diagnose(*flown(*arguments, **options))


def test_an_empty_tank_is_not_blamed_on_the_terrain():
    orbital = {"start_height": 3000.0, "start_velocity": ((0, 0, 9), (0, 0, 9))}  # and so it crashes far from the site
    line = said("zem-zev", vehicle=Vehicle(dry_mass=2.97), density_factor=(0.99, 1.01), **orbital)
    assert "ran out of propellant" in line and "terrain" not in line
    assert "Likely cause: too little propellant. Flown again with 10 times the isp, 6 of 6 failed" in line


def test_terrain_is_blamed_where_the_body_is_in_the_way():
    line = said("zem-zev", start=(0, 12_000, 0), start_velocity=((-1, -1, -1), (1, 1, 1)), time_limit=8000)
    assert "Likely cause: the terrain" in line


class Unhurried(ZemZev):
    def begin(self, briefing, rows):
        super().begin(dataclasses.replace(briefing, time_limit=NEAR["time_limit"]), rows)


def test_a_timeout_while_settling_is_not_blamed_on_gravity():
    options = NEAR | {"contact": "settle", "restitution": 0.9, "friction": 0.5, "density_factor": (0.999, 1.001)}
    touchdown = flown(Unhurried(), "RigidLanding-v0", 4, **options)[1].results["first_contact_s"].max()
    line = said(Unhurried(), "RigidLanding-v0", 4, **options | {"time_limit": touchdown + 0.1})
    assert "4 had touched down but not come to rest. Likely cause: what follows the first contact" in line
    assert "gravity" not in line and "density" not in line


def test_a_bias_of_zero_is_not_blamed():
    line = said("zem-zev+ekf", position_noise=30.0, velocity_noise=0.3, density_factor=1, **NEAR)
    assert "Likely cause: the sensors' noise. Flown again without --position-noise and --velocity-noise," in line
    assert "bias" not in line
    assert not list(suspects.errors(make_task("Landing-v0", density_factor=1, mass_factor=[1, 1]).resolve()))


def test_a_bias_is_told_from_harmless_noise():
    line = said("zem-zev", position_noise=0.001, position_bias=10.0, **NEAR)
    assert "Likely cause: the sensors' bias. Flown again without --position-bias, 6 of 6" in line


@pytest.mark.parametrize(("sensors", "landed"), [({"delay": 1}, 6), ({"position_noise": 300.0}, 0)], ids=str)
def test_a_filter_is_advised_only_if_it_lands(sensors, landed):
    filtered = flown("zem-zev+ekf", **sensors)
    assert filtered[1].success.sum() == landed
    assert not landed or diagnose(*filtered) is None
    line = said("zem-zev", **sensors)
    assert "Likely cause: the sensors'" in line
    assert re.findall(r"\+ekf.*", line) == (["+ekf, 6 of 6 failed episodes landed."] if landed else [])


def test_noise_is_not_blamed_for_a_time_limit_that_is_far_too_short():
    assert "Likely cause: the time limit" in said("zem-zev", time_limit=30, position_noise=0.01)


def test_errors_that_each_suffice_are_named_together():
    line = said("zem-zev", position_bias=10.0, position_noise=30.0, **NEAR)
    assert "one or more of the sensors' noise, the sensors' bias. Flown again without any of its errors, 6 of" in line


class Unlucky(ZemZev):
    """Gives up a quarter of its episodes, by the last digits of its first measurement."""

    def reset(self, mask, navigation):
        super().reset(mask, navigation)
        self.tries = navigation.position[:, :1] * 1e6 % 1 > 0.25

    def act(self, observation, navigation):
        return super().act(observation, navigation) * self.tries


def test_a_change_that_reshuffles_luck_is_no_cause():
    agent, noisy, resolved, seed = flown(Unlucky(), episodes=48, position_noise=0.001, **NEAR)
    assert flown(Unlucky(), episodes=48, **NEAR)[1].success[~noisy.success].mean() > 0.5
    assert "No cause was found" in diagnose(agent, noisy, resolved, seed)


class Hasty(ZemZev):
    """Touches down just above the limit of 0.1 m/s if there is any noise, and otherwise just below it."""

    def begin(self, briefing, rows):
        speed = 0.105 if briefing.sensors.is_noisy else 0.09
        self.descent_settings = dataclasses.replace(self.descent_settings, touchdown_speed=speed)
        super().begin(briefing, rows)


def test_a_change_that_tips_narrow_failures_is_no_cause():
    assert flown(Hasty(), **NEAR)[1].success.all()
    line = said(Hasty(), position_noise=1e-6, **NEAR)
    assert line.startswith("6 of 6 episodes failed, most often as 'too fast'") and "No cause was found" in line


def test_few_failures_are_only_described():
    assert said("zem-zev", episodes=3, delay=1).endswith("m/s). That is too few to test a cause.")


def test_trials_keep_to_their_budget(monkeypatch):
    steps = []

    def counted(agent, resolved, *arguments, **options):
        result = evaluate(agent, resolved, *arguments, **options)
        steps.append(result.time.sum() / resolved.briefing.step)
        return result

    monkeypatch.setattr(diagnosis, "evaluate", counted)
    monkeypatch.setattr(diagnosis, "_ALLOWANCE", 0)
    arguments = flown(Coast(), episodes=1000, delay=1, position_noise=1.0, **NEAR)
    assert diagnose(*arguments).endswith("More --episodes would allow more trials.")
    assert 0 < sum(steps) < 0.05 * arguments[1].time.sum() / arguments[2].briefing.step


def test_trials_repeat_and_are_silent_and_survive_an_agent_that_raises(caplog):
    class Fussy(ZemZev):
        def begin(self, briefing, rows):
            warnings.warn("fussy", stacklevel=1)
            assert briefing.sensors.delay
            super().begin(briefing, rows)

    with pytest.warns(UserWarning, match="fussy"):
        arguments = flown(Fussy(), delay=3, **NEAR)
    caplog.clear()
    with caplog.at_level(logging.INFO), warnings.catch_warnings(record=True, action="always") as caught:
        line = diagnose(*arguments)
        logging.getLogger("asteroid_landing").info("after")
    assert not caught and caplog.messages == ["after"]
    assert "delay" not in line and line == diagnose(*arguments)


def test_each_change_is_accepted_and_keeps_the_starts():
    """A trial that is refused is passed over in silence, so a renamed option would otherwise go unnoticed."""
    names = set()
    tasks = {"SeekerLanding-v0": {"fault": "dead"}, "Deployment-v0": {}, "RigidLanding-v0": {"contact": "settle"}}
    tasks["Landing-v0"] = {"wobble": 5, "solar_pressure": True, "thrust_noise": 0.1, "model": "point-mass"}
    for task, options in tasks.items():
        resolved = make_task(task, **options).resolve()
        names |= {field.name for field in dataclasses.fields(resolved.task)}
        changes = [*suspects.errors(resolved), *suspects.limits(ZemZev(), resolved, is_dry=True)]
        for change in [*changes, *suspects.indicated(resolved, "crashed" if task == "Deployment-v0" else "timeout")]:
            changed = dataclasses.replace(resolved.task, **change.options).resolve()
            assert np.array_equal(changed.places[0].start.centre, resolved.places[0].start.centre), change.how
    assert {name for options in suspects._ERRORS.values() for name in options} <= names


def test_an_external_policy_is_not_given_a_filter():
    resolved = make_task("Landing-v0", delay=1).resolve()
    (delay,) = suspects.errors(resolved)
    assert not list(suspects.remedies(as_agent(lambda observations: observations[:, :3]), resolved, delay))
    assert [change.how for change in suspects.remedies(Coast(), resolved, delay)] == ["with +ekf"]
