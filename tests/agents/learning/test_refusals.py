"""What a learner cannot train on is refused before any body is loaded, or else before its first checkpoint."""

import numpy as np
import pytest

from asteroid_landing.agents.learning import (
    APGSettings,
    DoubleDQNSettings,
    DPSSettings,
    ImitationSettings,
    Job,
    MBRLSettings,
    Policy,
    SACSettings,
)
from asteroid_landing.agents.learning.common.learner import Monitor
from asteroid_landing.agents.policy_file import save_policy
from asteroid_landing.envs.registry import make_task
from asteroid_landing.experiments import train
from asteroid_landing.experiments.runs.training import Training


def saved_policy(path, observation):
    layers = [(np.zeros((4, 8)), np.zeros(4)), (np.zeros((3, 4)), np.zeros(3))]
    save_policy(path, Policy(layers, observation=observation, trained_on=""))
    return str(path)


@pytest.mark.parametrize(
    ("settings", "task", "options", "message"),
    [
        (APGSettings(), "RigidLanding-v0", {}, "apg .* gradients need a point mass"),
        (APGSettings(), "TouchAndGo-v0", {}, "apg .* an end at the first contact"),
        (APGSettings(), "Landing-v0", {"beams": 1}, "apg .* altimeter"),
        (MBRLSettings(), "LidarHover-v0", {}, "mbrl plans from the state"),
        (ImitationSettings(), "LidarHover-v0", {}, "zem-zev cannot be the teacher: .* hides the state"),
        (DPSSettings(), "LidarHover-v0", {}, "mssg cannot be the teacher: .* hides the state"),
        (DPSSettings(teacher="msg"), "Landing-v0", {}, "did you mean 'mssg'"),
        (ImitationSettings(teacher="mssg+landmarks"), "Landing-v0", {}, "navigation='landmarks'"),
        (ImitationSettings(teacher="hazard-divert:detector=true"), "Landing-v0", {}, "needs a camera"),
        (ImitationSettings(teacher="ballistic"), "Landing-v0", {}, "no thrust commands"),
        (DoubleDQNSettings(), "RigidLanding-v0", {}, "action='on-off', which RigidLanding-v0 lacks"),
        (SACSettings(), "RigidLanding-v0", {"action": "wrench"}, "needs action='force', not 'wrench'"),
    ],
)
def test_fitting_a_task_names_what_the_learner_lacks(settings, task, options, message):
    with pytest.raises(ValueError, match=message):
        settings.fitted(make_task(task, **options), options)


def test_a_hidden_state_bars_no_trained_teacher_and_no_search_that_needs_none(tmp_path):
    task = make_task("LidarHover-v0")
    teacher = saved_policy(tmp_path / "policy.npz", task.observation)
    assert ImitationSettings(teacher=teacher).fitted(task, ()) == task
    assert DPSSettings().fitted(task, ["init"]) == task


def test_a_teacher_may_need_the_observation_that_the_initial_network_brings(tmp_path):
    policy = saved_policy(tmp_path / "policy.npz", "state")
    settings = ImitationSettings(teacher=policy)
    with pytest.raises(ValueError, match="needs observation='state'"):
        Training.of(settings, "Landing-v0", 0, None, {})
    assert Training.of(settings, "Landing-v0", 0, policy, {}).resolved.task.observation == "state"


def test_a_teacher_of_another_task_leaves_no_run_folder(tmp_path):
    teacher = saved_policy(tmp_path / "policy.npz", "guided")
    with pytest.raises(ValueError, match=r"takes the 8 numbers .* but got 11"):
        train(ImitationSettings(teacher=teacher), out=tmp_path / "run", progress=False)
    assert not (tmp_path / "run").exists()


@pytest.mark.parametrize(("trained", "asked"), [("force", "wrench"), ("wrench", "force")])
def test_an_initial_network_must_give_the_tasks_kind_of_action(trained, asked):
    resolved = {action: make_task("RigidLanding-v0", action=action).resolve() for action in (trained, asked)}
    outputs = 6 if trained == "wrench" else 3
    initial = Policy.for_task([(np.zeros((outputs, 4)), np.zeros(outputs))], resolved[trained])
    with pytest.raises(ValueError, match=f"does not fit action='{asked}'"):
        Job(rules=resolved[asked], seed=0, device="cpu", monitor=Monitor(), initial=initial)


def test_text_is_no_truth_value():
    with pytest.raises(ValueError, match="keep must be true or false"):
        MBRLSettings(keep="false")
