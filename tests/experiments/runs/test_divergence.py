import dataclasses

import numpy as np
import pytest

from asteroid_landing.agents import load_agent
from asteroid_landing.agents.learning import DetectorSettings
from asteroid_landing.experiments import train
from helpers import BRIEF, brief_run

pytestmark = [pytest.mark.usefixtures("brief_validation"), pytest.mark.filterwarnings("ignore:the vehicle may not")]
SLOW = {"recurrent-ppo": 1e38, "sac": 1e6, "double-dqn": 1e300, "imitation": 1e38, "apg": 1e38}


@pytest.mark.parametrize(
    ("learner", "rate"),
    [("fast-ppo", 1e6), ("ppo", 1e6), *(pytest.param(*case, marks=pytest.mark.long) for case in SLOW.items())],
)
def test_a_training_that_diverges_says_so_and_its_run_still_loads(tmp_path, learner, rate):
    settings = dataclasses.replace(BRIEF[learner], learning_rate=rate)
    with pytest.raises(ValueError, match=r"Training diverged after [\d,]+ steps.* a --learning-rate below 1e\+"):
        train(settings, out=tmp_path / "run", time_limit=200, step=10, progress=False)
    assert all(np.isfinite(weights).all() for weights, _ in load_agent(tmp_path / "run").layers)


@pytest.mark.long
def test_a_detector_that_diverges_is_not_passed_off_as_trained(tmp_path):
    settings = DetectorSettings(updates=6, scenes=2, validation_scenes=1, batch_size=2, learning_rate=1e30)
    with pytest.raises(ValueError, match="Training diverged"):
        train(settings, out=tmp_path / "run", progress=False)


def test_a_nan_in_the_users_reward_is_not_blamed_on_the_learning_rate(tmp_path):
    with pytest.raises(ValueError, match=r"^the reward.* NaN"):
        brief_run(tmp_path / "run", "fast-ppo", reward=lambda step: step.time * np.nan)
