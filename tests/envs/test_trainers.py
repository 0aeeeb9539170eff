"""The PPO of skrl and of Tianshou, each under its own trainer, through the ends of several episodes."""

import gymnasium as gym
import pytest
import torch
from torch.nn.utils import parameters_to_vector

from helpers import ID


def weights(module):
    return parameters_to_vector(module.parameters()).detach().clone()


def assert_trained(module, before):
    assert weights(module).isfinite().all() and not torch.equal(weights(module), before)


def test_skrl_trains_on_the_native_vector_environment():
    from skrl.agents.torch.ppo import PPO
    from skrl.envs.wrappers.torch import wrap_env
    from skrl.memories.torch import RandomMemory
    from skrl.trainers.torch import SequentialTrainer
    from skrl.utils import set_seed
    from skrl.utils.model_instantiators.torch import deterministic_model, gaussian_model

    set_seed(1000)
    native = gym.make_vec(ID, 4, time_limit=50)
    envs = wrap_env(native, verbose=False)
    common = {"observation_space": envs.observation_space, "action_space": envs.action_space, "device": envs.device}
    layers = [{"name": "hidden", "input": "OBSERVATIONS", "layers": [16], "activations": "relu"}]
    actor = gaussian_model(network=layers, output="ACTIONS", **common)
    critic = deterministic_model(network=layers, output="ONE", **common)
    agent = PPO(
        models={"policy": actor, "value": critic},
        memory=RandomMemory(memory_size=8, num_envs=4, device=envs.device),
        cfg={"rollouts": 8, "experiment": {"write_interval": 0, "checkpoint_interval": 0}},
        **common,
    )
    actor.init_state_dict(role="policy")  # its layers are sized at their first use
    before = weights(actor)
    settings = {"timesteps": 16, "disable_progressbar": True, "close_environment_at_exit": False}
    SequentialTrainer(env=envs, agents=agent, cfg=settings).train()
    assert_trained(actor, before)
    assert (native.navigation().time == 40).all()  # two episodes of five steps, each with a step to restart


@pytest.mark.long
def test_tianshou_trains_with_numeric_info():
    pytest.importorskip("tianshou", reason="`make test-long` installs Tianshou")
    from tianshou.algorithm import PPO
    from tianshou.algorithm.modelfree.reinforce import ProbabilisticActorPolicy
    from tianshou.algorithm.optim import AdamOptimizerFactory
    from tianshou.data import Collector, VectorReplayBuffer
    from tianshou.env import DummyVectorEnv
    from tianshou.trainer import OnPolicyTrainerParams
    from tianshou.utils.net.common import Net
    from tianshou.utils.net.continuous import ContinuousActorProbabilistic, ContinuousCritic

    envs = DummyVectorEnv([lambda: gym.make(ID, time_limit=50, info="numeric")] * 2)
    actor_net, critic_net = (Net(state_shape=envs.observation_space[0].shape, hidden_sizes=[16]) for _ in range(2))
    actor = ContinuousActorProbabilistic(preprocess_net=actor_net, action_shape=(3,), unbounded=True)

    def gaussian(outputs):
        return torch.distributions.Independent(torch.distributions.Normal(*outputs), 1)

    algorithm = PPO(
        policy=ProbabilisticActorPolicy(actor=actor, dist_fn=gaussian, action_space=envs.action_space[0]),
        critic=ContinuousCritic(preprocess_net=critic_net),
        optim=AdamOptimizerFactory(),
    )
    collector = Collector(algorithm, envs, VectorReplayBuffer(100, 2))
    before = weights(actor)
    budget = {"max_epochs": 1, "epoch_num_steps": 60, "collection_step_num_env_steps": 30, "batch_size": 30}
    algorithm.run_training(OnPolicyTrainerParams(training_collector=collector, show_progress=False, **budget))
    assert_trained(actor, before)
    assert collector.collect_episode == 12
