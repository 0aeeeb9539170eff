from pathlib import Path

import numpy as np
import pytest

from asteroid_landing.envs.suite import CASES, TEST_SEED
from asteroid_landing.experiments import record_dataset
from asteroid_landing.experiments.cli import main
from asteroid_landing.experiments.scoring.references import stored_reference
from asteroid_landing.physics import Vehicle
from helpers import assert_same

minari = pytest.importorskip("minari")
NEAR = {"start_height": 30, "start_radius": 5, "start_velocity": ((0, 0, 0), (0, 0, 0)), "time_limit": 500}


@pytest.fixture(autouse=True)
def own_datasets(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path / "datasets"))


def assert_the_environment_replays(dataset, number):
    episode = dataset[number]
    (about,) = dataset.storage.get_episode_metadata([number])
    env = dataset.recover_environment()
    observations = [env.reset(seed=int(about["seed"]), options=about["options"])[0]]
    steps = [env.step(action) for action in episode.actions]
    observations += [step[0] for step in steps]
    if isinstance(episode.observations, dict):
        observations = {key: np.array([seen[key] for seen in observations]) for key in episode.observations}
    assert_same(episode.observations, observations)
    assert_same([episode.rewards, episode.terminations, episode.truncations], list(zip(*steps, strict=True))[1:4])
    assert_same(episode.infos["cost"][1:], [step[4]["cost"] for step in steps])
    assert all(action in env.action_space for action in episode.actions)


@pytest.mark.parametrize("action", ["continuous", "on-off"])
def test_minari_loads_it_and_the_environment_replays_it(action):
    folder = record_dataset("zem-zev", episodes=3, progress=False, action=action, **NEAR)
    dataset = minari.load_dataset(folder.name)
    assert (folder.name, dataset.total_episodes) == ("Landing-zem-zev-v0", 3)
    assert_the_environment_replays(dataset, 2)
    returns = np.array([episode.rewards.sum() for episode in dataset])
    assert minari.get_normalized_score(dataset, returns).mean() == pytest.approx(1)
    with pytest.raises(FileExistsError):
        record_dataset("zem-zev", episodes=3, progress=False, **NEAR)


def test_a_case_has_its_privileged_agent_as_the_expert():
    command = "dataset zem-zev --task KnownBody-v1 --episodes 4 --name mine-v2 --out datasets --no-progress"
    assert main(command.split()) == 0
    dataset = minari.load_dataset("mine-v2")
    assert dataset.observation_space.shape == (8,)
    scores = minari.get_normalized_score(dataset, np.array([episode.rewards.sum() for episode in dataset]))
    assert 0.5 < scores.mean() < 0.99
    assert dataset.storage.metadata["ref_max_score"] == stored_reference(CASES["KnownBody-v1"]).privileged_return


def test_a_name_may_have_namespaces(capsys):
    name = "asteroid/eros/expert-v0"
    assert main(f"dataset zem-zev --episodes 1 --name {name} --out datasets --no-progress".split()) == 0
    assert (
        f"load_dataset({name!r}), with MINARI_DATASETS_PATH={Path('datasets').absolute()}\n" in capsys.readouterr().out
    )
    assert list(minari.list_local_datasets()) == [name] and minari.load_dataset(name).total_episodes == 1
    assert minari.namespace.list_local_namespaces() == ["asteroid", "asteroid/eros"]


@pytest.mark.filterwarnings("ignore:the expert's return")
def test_releases_and_hops_are_recorded_as_the_environments_steps():
    folder = record_dataset("ballistic", "Deployment-v0", episodes=2, hops=1, progress=False)
    dataset = minari.load_dataset(folder.name)
    assert_the_environment_replays(dataset, 1)
    assert max(len(episode.actions) for episode in dataset) == 2
    with pytest.raises(ValueError, match="has no engine"):
        record_dataset("zem-zev", "Deployment-v0", episodes=1, progress=False)


@pytest.mark.long
def test_pictures_are_kept_without_loss():
    folder = record_dataset("hazard-divert", "HazardLanding-v0", episodes=1, progress=False)
    assert_the_environment_replays(minari.load_dataset(folder.name), 0)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"seed": TEST_SEED}, "reserved"),
        ({"name": "../up-v0"}, "ends in a version"),
        ({"vehicle": Vehicle()}, "scenario file"),
        ({"task": "Formation-v0"}, "one agent"),
        ({"agent": lambda observations: observations, "episodes": 2}, "shape"),
    ],
)
def test_what_cannot_be_recorded_is_named_and_leaves_nothing(arguments, message):
    with pytest.raises(ValueError, match=message):
        record_dataset(**{"agent": "zem-zev"} | arguments, progress=False)
    assert not list(Path().glob("datasets/*"))
