"""How long `fast-ppo` and rsl_rl's PPO train until they land 99 %, on the same environment and the same clock."""

import contextlib
import io
import math
import time
from typing import Any

import numpy as np

from asteroid_landing.agents import Agent
from asteroid_landing.agents.adapters import as_agent
from asteroid_landing.agents.learning import Checkpoint, FastPPOSettings, Job
from asteroid_landing.agents.learning.common.learner import Monitor
from asteroid_landing.envs.core.batch import Batch
from asteroid_landing.envs.core.task import ResolvedTask
from asteroid_landing.experiments.evaluation.evaluate import MAX_SEED, evaluate

_TARGET = 0.99
_EPISODES = 300
_FIRST_EPISODES = 4  # a policy that fails one of these is not flown on the rest
_FIRST_TRIAL = 50_000  # steps
_TRIAL_SPACING = 1.1  # the factor on the steps from one trial to the next

RSL_RL_STEPS = 4_000_000
RSL_RL: dict[str, Any] = {
    "num_envs": 1024,
    "rollout": 16,
    "hidden": [64, 64],
    "activation": "relu",
    "std": 0.22,
    "algorithm": {
        "num_learning_epochs": 1,
        "num_mini_batches": 16,
        "learning_rate": 3e-3,
        "schedule": "fixed",
        "gamma": 0.96,
        "lam": 0.9,
        "entropy_coef": 0.0,
    },
}
"""The quickest of the settings that were tried. docs/benchmarks.md has the others."""


class _Landed(Exception):
    """Ends a training."""


class _Stopwatch(Monitor):
    """Tries the policy now and then, off the clock, and ends the training once it lands."""

    def __init__(self, resolved: ResolvedTask) -> None:
        self.seconds = math.inf
        self._resolved = resolved
        self._next_trial = float(_FIRST_TRIAL)
        self._began = time.perf_counter()

    def checkpoint(self, checkpoint: Checkpoint) -> None:
        self.consider(checkpoint.steps, checkpoint.policy)

    def consider(self, steps: int, agent: Agent) -> None:
        if steps < self._next_trial:
            return
        stopped = time.perf_counter()
        self._next_trial = _TRIAL_SPACING * steps
        if self._lands(agent, _FIRST_EPISODES) and self._lands(agent, _EPISODES):
            self.seconds = stopped - self._began
            raise _Landed
        self._began += time.perf_counter() - stopped

    def _lands(self, agent: Agent, episodes: int) -> bool:
        return evaluate(agent, self._resolved, range(episodes), seed=MAX_SEED, device="cpu").success.mean() >= _TARGET


def fast_ppo_seconds(settings: FastPPOSettings, resolved: ResolvedTask, seed: int, device: str) -> float:
    """Return the seconds of training until the policy lands, or infinity if it never does."""
    stopwatch = _Stopwatch(resolved)
    with contextlib.suppress(_Landed):
        settings.train(Job(rules=resolved, seed=seed, device=device, monitor=stopwatch))
    return stopwatch.seconds


def rsl_rl_seconds(resolved: ResolvedTask, seed: int, device: str) -> float:
    """Return the same for rsl_rl, which logs nothing. Its clock starts after it has made its networks."""
    import torch
    from rsl_rl.runners import OnPolicyRunner
    from tensordict import TensorDict

    from asteroid_landing.agents.torch_threads import one_thread

    network = {"class_name": "MLPModel", "hidden_dims": RSL_RL["hidden"], "activation": RSL_RL["activation"]}
    noise = {"class_name": "GaussianDistribution", "init_std": RSL_RL["std"], "std_type": "log"}
    config = {
        "num_steps_per_env": RSL_RL["rollout"],
        "check_for_nan": False,
        "obs_groups": {"actor": ["policy"], "critic": ["policy"]},
        "algorithm": {"class_name": "PPO", **RSL_RL["algorithm"]},
        "actor": network | {"distribution_cfg": noise},
        "critic": network,
    }
    torch.manual_seed(seed)
    env = _RslRlEnv(resolved, RSL_RL["num_envs"], seed, device)
    with contextlib.redirect_stdout(io.StringIO()):  # it prints its networks
        runner = OnPolicyRunner(env, config, log_dir=None, device=str(env.device))

    @torch.no_grad()
    def act(observations: np.ndarray) -> np.ndarray:
        inputs = TensorDict({"policy": torch.as_tensor(observations, device=env.device)}, [len(observations)])
        return runner.alg.actor(inputs).numpy(force=True)

    per_update = RSL_RL["num_envs"] * RSL_RL["rollout"]
    stopwatch = _Stopwatch(resolved)
    runner.iteration_callbacks.append(lambda _, done, *__: stopwatch.consider((done + 1) * per_update, as_agent(act)))
    with contextlib.suppress(_Landed), one_thread():
        runner.learn(math.ceil(RSL_RL_STEPS / per_update))
    return stopwatch.seconds


class _RslRlEnv:
    """A batch of tensors with the interface of rsl_rl's `VecEnv`."""

    num_actions = 3

    def __init__(self, resolved: ResolvedTask, num_envs: int, seed: int, device: str) -> None:
        self._batch = Batch(resolved, num_envs, device, tensors=True)
        first_seed = (seed + 1) << 32
        self._batch.reset(range(first_seed, first_seed + num_envs))
        self.num_envs = num_envs
        self.device = self._batch.observe_state().device
        self.cfg: dict[str, Any] = {}

    def get_observations(self) -> Any:
        from tensordict import TensorDict

        return TensorDict({"policy": self._batch.observe_state()}, [self.num_envs])

    def step(self, actions: Any) -> tuple[Any, Any, Any, dict[str, Any]]:
        rewards = self._batch.step(actions).float()
        terminated, truncated = self._batch.flags()
        ended = terminated | truncated
        if ended.any():
            self._batch.restart(ended)
        return self.get_observations(), rewards, ended, {"time_outs": truncated}
