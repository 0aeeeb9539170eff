"""PPO with an LSTM, from sb3-contrib."""

from typing import Any

import numpy as np
import torch
from sb3_contrib import RecurrentPPO
from sb3_contrib.ppo_recurrent import MlpLstmPolicy
from torch import nn

from asteroid_landing.agents.learning.common.learner import Job
from asteroid_landing.agents.learning.common.networks import as_lstm, initial_layers, layers_of, set_layers
from asteroid_landing.agents.learning.common.policy import Layer, Policy
from asteroid_landing.agents.learning.common.sb3_loop import learn
from asteroid_landing.agents.learning.ppo.train import actor_of, output_of, ppo_arguments
from asteroid_landing.agents.learning.recurrent_ppo.settings import RecurrentPPOSettings
from asteroid_landing.envs.core.task import ResolvedTask


def train(settings: RecurrentPPOSettings, job: Job) -> None:
    cells, *rest = settings.hidden
    policy_options = {"lstm_hidden_size": cells, "net_arch": rest, "log_std_init": settings.log_std}
    model = RecurrentPPO(_WholeSequences, policy_kwargs=policy_options, **ppo_arguments(settings, job))
    network: Any = model.policy
    if job.initial:
        start_as(network, initial_layers(job.initial, job))
    learn(model, settings, job, lambda: mean_action(network, job.rules), [network.lstm_actor, *actor_of(network)])


class _WholeSequences(MlpLstmPolicy):
    @staticmethod
    def _process_sequence(
        features: torch.Tensor, lstm_states: tuple[torch.Tensor, ...], episode_starts: torch.Tensor, lstm: nn.LSTM
    ) -> tuple[torch.Tensor, torch.Tensor]:
        """The buffer cuts sequences where episodes start. Clearing the state first spares the library's slow loop."""
        starts = episode_starts.reshape(lstm_states[0].shape[1], -1).clone()
        hidden, cells = ((1.0 - starts[:, :1]) * state for state in lstm_states)
        starts[:, 0] = 0
        return MlpLstmPolicy._process_sequence(features, (hidden, cells), starts.flatten(), lstm)


def start_as(network: Any, layers: list[Layer]) -> None:
    """Make the actor act nearly as these plain layers do."""
    (weights, biases), *rest = as_lstm(layers)
    arrays = {
        "weight_ih_l0": weights,
        "weight_hh_l0": np.zeros((len(biases), len(biases) // 4)),
        "bias_ih_l0": biases,
        "bias_hh_l0": np.zeros(len(biases)),
    }
    network.lstm_actor.load_state_dict({name: torch.tensor(array) for name, array in arrays.items()})
    set_layers(actor_of(network), rest)


def mean_action(network: Any, resolved: ResolvedTask) -> Policy:
    """Return the deterministic policy of the library's recurrent actor."""
    lstm = {name: tensor.numpy() for name, tensor in network.lstm_actor.state_dict().items()}
    layers = [(lstm["weight_ih_l0"], lstm["bias_ih_l0"] + lstm["bias_hh_l0"]), *layers_of(actor_of(network))]
    return Policy.for_task(layers, resolved, output=output_of(resolved), feedback=lstm["weight_hh_l0"])
