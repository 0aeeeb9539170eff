"""Train the network of `pretrained`, by gradients through whole flights in the simulator."""

import math
import os
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import torch

from asteroid_landing.agents.learning.common.networks import set_rate
from asteroid_landing.agents.learning.common.policy import named_arrays
from asteroid_landing.agents.learning.common.soap import Soap
from asteroid_landing.agents.learning.pretrained import network
from asteroid_landing.agents.learning.pretrained.agent import WEIGHTS_FORMAT, read_layers
from asteroid_landing.agents.learning.pretrained.cases import Landings, frame_acceleration_by_row, set_up_landings
from asteroid_landing.agents.torch_threads import one_thread
from asteroid_landing.envs.differentiable.flight import DifferentiableFlight
from asteroid_landing.envs.onboard.thrust import braking_speed
from asteroid_landing.envs.registry import make_task
from asteroid_landing.physics.common.files import write_arrays

Layers = list[tuple[torch.Tensor, torch.Tensor]]

_HIDDEN = (96, 96)
_WARM_UP = 0.02  # of the run
_LEARNING_TO_LAND = 0.05  # of the run; until then the cheapest flight would be to drift away
_FUEL_WEIGHT = 6.0  # of the logarithm of the delta-v
_HASTE = 0.005
_AIMED_MISS = 0.5  # as a share of the limit
_AIMED_SPEED = 0.6
_FUNNEL = 1.5  # the tangent of its half-angle
_BRAKING = 0.97  # of the thrust that is really spare
_SETTLING = 1.0  # the time constant of the last metres, in periods
_DEADLINE = 0.8  # of the time limit
_WEAKEST = 0.33  # the thrust that a weak direction may lack
_OUTLIER = 0.93  # no flight pulls harder than this quantile of them


def train_pretrained(
    out: str | os.PathLike[str],
    *,
    updates: int,
    flights: int,
    seed: int = 0,
    learning_rate: float = 5e-3,
    init: str | os.PathLike[str] | None = None,
    report: Callable[[str], object] = print,
) -> None:
    """Train a network, from scratch or from the file `init`, and write its weights to `out` as it goes."""
    resolved = make_task("UnknownBody-v0", spin_tilt=0.0, solar_pressure=False).resolve()
    flight = DifferentiableFlight(resolved.world, flights)
    layers = _new_layers(seed) if init is None else _loaded_layers(Path(init))
    parameters = [tensor for layer in layers for tensor in layer]
    optimiser = Soap(parameters)
    records = []
    with one_thread():
        for number in range(updates):
            progress = (number + 0.5) / updates
            thrift = 1.0 if init else min(progress / _LEARNING_TO_LAND, 1.0)
            random = np.random.default_rng([seed, number])
            landings = set_up_landings(flight.simulator, resolved, random)
            steps = _fly(flight, landings, layers, random)
            loss, record = _loss(steps, landings, flight, thrift)
            optimiser.zero_grad()
            _backpropagate(loss, steps, layers, flights)
            torch.nn.utils.clip_grad_norm_(parameters, 1.0)
            set_rate(optimiser, learning_rate * min(progress / _WARM_UP, math.cos(progress * math.pi / 2) ** 2))
            optimiser.step()
            records.append(record)
            if len(records) == 25 or number + 1 == updates:
                report(f"update {number + 1}: {_summary(records)}")
                records = []
                _save(Path(out), layers)


def _new_layers(seed: int) -> Layers:
    """Return random layers whose output begins as a weak spring and damper, so that first flights reach the ground."""
    torch.manual_seed(seed)
    sizes = [network.INPUTS, *_HIDDEN, network.OUTPUTS]
    linear = [torch.nn.Linear(sizes[index], sizes[index + 1]) for index in range(len(sizes) - 1)]
    with torch.no_grad():
        linear[-1].weight *= 0.03
        linear[-1].bias.zero_()
        linear[-1].bias[[1, 2, -1]] = torch.tensor([-0.2, -0.6, 0.3])
    return [(layer.weight, layer.bias) for layer in linear]


def _loaded_layers(path: Path) -> Layers:
    def parameter(array: np.ndarray) -> torch.Tensor:
        return torch.tensor(array, dtype=torch.float32, requires_grad=True)

    return [(parameter(weights), parameter(biases)) for weights, biases in read_layers(path)]


def _save(path: Path, layers: Layers) -> None:
    arrays = named_arrays((weights.detach().numpy(), biases.detach().numpy()) for weights, biases in layers)
    write_arrays(path, {"format": np.array(WEIGHTS_FORMAT)} | arrays)


@dataclass(frozen=True)
class _Step:
    """One step of the R landers that flew it, in the network's units."""

    rows: np.ndarray
    duration: torch.Tensor
    """Its length (R,). A contact cuts it short, which is how the gradient learns that hovering is costly."""
    time: np.ndarray
    features: torch.Tensor
    outputs: torch.Tensor
    thrust: torch.Tensor
    """The thrust (R, 3) that the network asked for."""
    motion: torch.Tensor
    """The offset and the velocity (R, 6) after the step."""
    ended: np.ndarray


def _fly(flight: DifferentiableFlight, landings: Landings, layers: Layers, random: np.random.Generator) -> list[_Step]:
    """Fly every landing to its end, as the agent would."""
    simulator = flight.simulator
    period = simulator.world.step
    units = (landings.authority * [period**2, period]).repeat(3, axis=1)
    origin = np.hstack([landings.site, np.zeros_like(landings.site)])
    frozen = [(weights.detach(), biases.detach()) for weights, biases in layers]
    observer = network.Disturbance(simulator.num_envs)
    rows = np.arange(simulator.num_envs)
    motion = _tensor((flight.motion() - origin) / units).requires_grad_()
    case = _select(landings.case, rows)
    expected = np.zeros((simulator.num_envs, 3))
    hold = np.ones((simulator.num_envs, 1))
    time = np.zeros((simulator.num_envs, 1))
    steps: list[_Step] = []
    while len(rows):
        errors = landings.noise * random.standard_normal(landings.noise.shape)
        measured = flight.motion() + errors * units
        velocity = measured[:, 3:]
        if steps:
            observer.update(rows, ((velocity / units[:, 3:] - expected) / hold)[rows])
        hold = network.periods_to_hold((measured[:, :3] - landings.site) / units[:, :3])
        simulator.parameters.write("step", hold[:, 0] * period)
        middle = measured[:, :3] + velocity * hold * period / 2
        modelled = simulator.nominal_gravity(middle) * landings.model_gravity
        modelled += frame_acceleration_by_row(landings.case.spin / period, middle - landings.pivot, velocity)
        free = _tensor((modelled / landings.authority)[rows])
        disturbance = _tensor(observer.estimate[rows])

        seen = motion + _tensor(errors[rows])
        peak = _tensor(observer.peak[rows])
        timing = _tensor(time[rows]), _tensor(hold[rows])
        features, vectors = network.inputs(torch, case, seen[:, :3], seen[:, 3:], free, disturbance, peak, *timing)
        outputs = network.outputs(torch, frozen, features)
        wanted = network.thrust(torch, outputs, vectors, free + disturbance)
        thrust = wanted / wanted.norm(dim=1, keepdim=True).clamp(min=1)
        expected[rows] = seen.detach().numpy()[:, 3:] + (thrust.detach() + free + disturbance).numpy() * hold[rows]

        commands = thrust * _tensor(simulator.state.read("mass")[rows, None])
        motion, seconds = flight.step(rows, motion, commands, origin, units)
        time += hold
        ended = ~flight.flying()[rows] | (time >= landings.case.time_limit)[rows, 0]
        steps.append(_Step(rows, seconds / period, time[rows, 0], features, outputs, wanted, motion, ended))
        if ended.any():
            flight.stop(rows[ended])
            rows = rows[~ended]
            motion = motion[torch.from_numpy(~ended)]
            case = _select(landings.case, rows)
    return steps


def _tensor(values: np.ndarray) -> torch.Tensor:
    return torch.from_numpy(values.astype(np.float32))


def _select(case: network.Case, rows: np.ndarray) -> network.Case:
    return network.Case(**{name: _tensor(values[rows]) for name, values in vars(case).items()})


def _loss(
    steps: list[_Step], landings: Landings, flight: DifferentiableFlight, thrift: float
) -> tuple[torch.Tensor, dict[str, Any]]:
    """Return the flights' total loss, and how each went. `thrift` goes from 0 to 1 as propellant begins to count."""
    rows = np.concatenate([step.rows for step in steps])
    ended = np.concatenate([step.ended for step in steps])
    time = _tensor(np.concatenate([step.time for step in steps]))
    duration = torch.cat([step.duration for step in steps])
    motion = torch.cat([step.motion for step in steps])
    wanted = torch.cat([step.thrust for step in steps])
    case = _select(landings.case, rows)
    max_miss = case.max_miss[:, 0]
    max_speed = case.max_speed[:, 0]

    distance = motion[:, :3].norm(dim=1)
    speed = motion[:, 3:].norm(dim=1)
    height = (motion[:, :3] * case.normal).sum(dim=1)
    sideways = (motion[:, :3] - height[:, None] * case.normal).norm(dim=1)
    outside = (sideways - _FUNNEL * height - _AIMED_MISS * max_miss) / (distance + max_miss)
    braking = _BRAKING * _tensor(_spare_thrust(flight, landings)[rows])
    allowed = braking_speed(distance, braking, braking * _SETTLING) + _AIMED_SPEED * max_speed
    too_fast = torch.log(speed / allowed + 1e-12)
    haste = (1 - thrift) * _HASTE + (time / case.time_limit[:, 0] - _DEADLINE).relu()
    throttle = (wanted.square().sum(dim=1) + 1e-6).sqrt()
    running = outside.relu() ** 2 + too_fast.relu() ** 2 + haste * duration * torch.log1p(distance / max_miss)
    running = running + 0.003 * (throttle - 1).relu() ** 2  # or a saturated thrust would never come back
    too_far = (distance / max_miss - _AIMED_MISS).relu()
    too_hard = (speed / max_speed - _AIMED_SPEED).relu()
    final = (torch.log1p(4 * too_far**2) + torch.log1p(4 * too_hard**2)) * torch.from_numpy(ended)

    count = flight.simulator.num_envs
    delta_v = torch.zeros(count).index_add(0, torch.from_numpy(rows), throttle.clamp(max=1) * duration)
    loss = (running + final).sum() + thrift * _FUEL_WEIGHT * torch.log(delta_v + 1).sum()

    landed = np.zeros(count, dtype=bool)
    landed[rows[ended]] = ((distance <= max_miss) & (speed <= max_speed)).numpy()[ended]
    record = {"kind": landings.kind, "landed": landed & flight.touched(), "delta_v": delta_v.detach().numpy()}
    return loss, record | {"steps": np.bincount(rows, duration.detach().numpy())}


def _spare_thrust(flight: DifferentiableFlight, landings: Landings) -> np.ndarray:
    """Return (N,): the deceleration that each lander can count on at its site, in the network's units."""
    simulator = flight.simulator
    read = simulator.parameters.read
    gravity = simulator.nominal_gravity(landings.site) * read("gravity_scale")[:, None]
    gravity += frame_acceleration_by_row(read("body_spin"), landings.site - landings.pivot, 0 * gravity)
    # A weak direction does not show before it is needed, so an unknown body calls for a margin against one.
    weakened = _WEAKEST * (landings.kind == "unknown")
    strength = np.where(read("thrust_errors").any(axis=1), simulator.state.read("engine_strength"), 1.0)
    spare = read("max_thrust") * strength * (1 - weakened) - np.linalg.norm(gravity, axis=1)
    return np.maximum(spare / landings.authority[:, 0], 0.1)


def _backpropagate(loss: torch.Tensor, steps: list[_Step], layers: Layers, flights: int) -> None:
    """Add the loss's gradient to the layers. A flight that grazes the ground has a huge one, so each is limited."""
    pulls = torch.cat(torch.autograd.grad(loss, [step.outputs for step in steps])).nan_to_num(0, 0, 0)
    rows = np.concatenate([step.rows for step in steps])
    sizes = np.sqrt(np.bincount(rows, pulls.double().square().sum(dim=1).numpy())) + 1e-30
    pulls *= _tensor(np.minimum(np.quantile(sizes, _OUTLIER) / sizes, 1)[rows, None])
    features = torch.cat([step.features.detach() for step in steps])
    network.outputs(torch, layers, features).backward(pulls / flights)


def _summary(records: list[dict[str, Any]]) -> str:
    whole = {key: np.concatenate([record[key] for record in records]) for key in records[0]}
    parts = []
    for kind in np.unique(whole["kind"]):
        own = {key: values[whole["kind"] == kind] for key, values in whole.items()}
        means = {key: own[key].mean() for key in ("landed", "delta_v", "steps")}
        parts.append(f"{kind} {means['landed']:.1%}, delta-v {means['delta_v']:.1f}, {means['steps']:.0f} steps")
    return "; ".join(parts)
