"""The device and the memory that a batch of environments needs."""

import math
from collections.abc import Mapping
from typing import Any

import warp as wp

from asteroid_landing.envs.core.episodes import Episodes
from asteroid_landing.envs.core.task import ResolvedTask
from asteroid_landing.gpu.runtime.device import resolve_device
from asteroid_landing.gpu.runtime.memory import require_memory
from asteroid_landing.gpu.runtime.table import row_bytes
from asteroid_landing.physics.simulator import bytes_per_row

_MAX_OBSERVED = 2**31 - 1  # kernels number their threads with 32 bits, and each ray has a thread
_OBSERVATION_COPIES = 6  # those that a step returns, and the bounds of a vector environment's space
_INFO_BYTES = 1000  # of a lander's info, seed and action on the host


def table_widths(resolved: ResolvedTask) -> dict[str, int]:
    """Return the second dimension of each two-dimensional field of `Episodes`."""
    return {
        "observation": len(resolved.built_in_columns),
        "past": 2 * (resolved.briefing.sensors.delay + 1),
        "reward_sums": len(resolved.config.terms.rewards),
    }


def component_tables(resolved: ResolvedTask) -> dict[Any, Mapping[str, int]]:
    """Return each Warp struct of arrays that the task's components keep, with the widths of its 2-D fields."""
    config = resolved.config
    return {layout: widths for component in config.components for layout, widths in component.state(config).items()}


def torch_can_use(device: wp.Device) -> bool:
    """Warp may have CUDA where torch was built without it."""
    import torch

    return device.is_cpu or torch.cuda.is_available()


def choose_device(name: str, num_envs: int, tensors: bool) -> wp.Device:
    """Resolve the device. Tensors are not copied to the host, so with them a GPU serves a small batch too."""
    device = resolve_device(name, None if tensors and num_envs > 1 else num_envs)
    if not tensors or torch_can_use(device):
        return device
    if name == "auto":
        return resolve_device("cpu")
    raise ValueError(
        f"backend='torch' on device={name!r} needs torch with CUDA, and this torch has none; "
        "install a CUDA build of torch, or use device='cpu' or backend='numpy'"
    )


def require_room(resolved: ResolvedTask, num_envs: int, device: wp.Device) -> None:
    """Refuse a batch that would not fit, before any of it is allocated."""
    widths = table_widths(resolved)
    if num_envs * widths["observation"] > _MAX_OBSERVED:
        raise ValueError(
            f"with {widths['observation']:,} numbers in an observation, the number of environments must be at most "
            f"{_MAX_OBSERVED // widths['observation']:,}, not {num_envs:,}"
        )
    tables = bytes_per_row(resolved.world) + row_bytes(Episodes, **widths)
    tables += sum(row_bytes(layout, **widths) for layout, widths in component_tables(resolved).items())
    observed = 4 * len(resolved.observation_names)
    observed += sum(math.prod(box.shape) * box.dtype.itemsize for box in resolved.config.terms.pictures.values())
    on_host = _OBSERVATION_COPIES * observed + _INFO_BYTES
    what = f"{num_envs:,} environments of {resolved.task.name}"
    if device.is_cpu:
        require_memory(what, num_envs * (tables + on_host), device)
    else:
        require_memory(what, num_envs * tables, device)
        require_memory(what, num_envs * on_host, resolve_device("cpu"))
