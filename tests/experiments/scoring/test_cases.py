"""The stored references hold only while each case keeps its options and its episodes.

cases.json has what version 1 of the suite gave. `python test_cases.py` prints it anew, for a new version.
"""

import dataclasses
import json
from pathlib import Path

import numpy as np
import pytest

from asteroid_landing.envs.core.batch import Batch
from asteroid_landing.envs.suite import CASES, TEST_SEED
from asteroid_landing.experiments.common.records import plain
from asteroid_landing.experiments.scoring import references
from helpers import long_except

STORED = json.loads(Path(__file__).with_name("cases.json").read_text())
QUICK = ["KnownBody-v1", "NoiseAndDelay-v1", "FarSide-v1", "UnknownFarSide-v1", "EightLanders-v1"]


def resolved_options(task):
    """Every option to six digits. No default depends on the field, so a cheap one stands in while they are resolved."""
    resolved = dataclasses.replace(task, gravity="point-mass").resolve().task
    options = {field.name: getattr(resolved, field.name) for field in dataclasses.fields(resolved)}
    text = json.dumps(plain(options | {"gravity": task.gravity}))
    return json.loads(text, parse_float=lambda number: float(f"{float(number):.6g}"))


def first_measurements(task):
    """What the first lander observes after each of five steps, which outlast every case's delay."""
    resolved = task.resolve()
    batch = Batch(resolved, resolved.landers, "cpu")
    batch.reset([TEST_SEED] * resolved.landers, {"episode": np.zeros(resolved.landers, dtype=int)})
    action = np.full((resolved.landers, *batch.spaces()[1].shape), 0.25)
    seen = []
    for _ in range(5):
        batch.step(action)
        seen.append(batch.observe_state()[0, :24].copy())
    return np.array(seen, dtype=float)


@pytest.mark.parametrize("name", CASES)
def test_a_case_has_the_options_of_its_references(name):
    stored = STORED[name]["options"]
    now = resolved_options(CASES[name].test_task())
    assert {option: now[option] for option in stored} == stored
    assert references.stored_reference(CASES[name]).values.shape == (CASES[name].episodes,)


@pytest.mark.parametrize("name", long_except(CASES, *QUICK))
def test_a_case_has_the_episodes_of_its_references(name):
    case = CASES[name]
    for privileged in (False, True):
        start = references.first_start(case, privileged=privileged)
        np.testing.assert_allclose(start, references.stored_reference(case).first_start, rtol=1e-9)
    np.testing.assert_allclose(first_measurements(case.test_task()), STORED[name]["measurements"], rtol=2e-6, atol=1e-7)


@pytest.mark.parametrize("change", [{"position_noise": 0.33}, {"velocity_noise": 0.011}, {"delay": 2}])
def test_the_measurements_show_a_tenth_more_noise_or_another_delay(change):
    changed = first_measurements(CASES["NoiseAndDelay-v1"].test_task().replace(**change))
    assert not np.allclose(changed, STORED["NoiseAndDelay-v1"]["measurements"], rtol=2e-6, atol=1e-7)


if __name__ == "__main__":
    lines = []
    for name, case in CASES.items():
        measurements = [[float(f"{value:.8g}") for value in step] for step in first_measurements(case.test_task())]
        facts = {"options": resolved_options(case.test_task()), "measurements": measurements}
        lines.append(f'"{name}": {json.dumps(facts)}')
    print("{\n" + ",\n".join(lines) + "\n}")
