"""Refuse work that would not fit in memory. Linux and macOS grant any request, and later swap or kill the process."""

import contextlib
import math
import os
import re
from pathlib import Path

import warp as wp

_ALWAYS_FITS = 2**24  # bytes
_MEMINFO = Path("/proc/meminfo")
_PROCESS = Path("/proc/self")
_CONTAINER_LIMITS = (Path("/sys/fs/cgroup/memory.max"), Path("/sys/fs/cgroup/memory/memory.limit_in_bytes"))


def require_memory(what: str, needed: int, device: wp.Device) -> None:
    """Raise a ValueError unless `device` has `needed` bytes free. `what` is a plural, such as "9 environments"."""
    if needed <= _ALWAYS_FITS:
        return
    free = free_host_memory() if device.is_cpu else device.free_memory
    if needed > free:
        raise ValueError(
            f"{what} need about {needed / 1e9:,.2f} GB of memory, "
            f"and {'this machine' if device.is_cpu else device.alias} has {free / 1e9:,.2f} GB free; use fewer"
        )


def free_host_memory() -> float:
    """Return the most bytes that this process could still use. It is infinite on Windows, where requests just fail."""
    bounds = [math.inf]
    with contextlib.suppress(AttributeError, ValueError, OSError):
        bounds.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    with contextlib.suppress(OSError):
        if available := re.search(r"MemAvailable:\s*(\d+) kB", _MEMINFO.read_text()):
            bounds.append(1024 * int(available[1]))
    for limit in _CONTAINER_LIMITS:
        with contextlib.suppress(ValueError, OSError):  # a file with no limit holds "max"
            bounds.append(int(limit.read_text()))
    return min([bound for bound in bounds if bound > 0] + _room_under_limits())


def _room_under_limits() -> list[float]:
    """Return the bytes that are left under `ulimit -v` and `ulimit -d`, where Linux enforces those."""
    try:
        limits, status = ((_PROCESS / name).read_text(errors="replace") for name in ("limits", "status"))
    except OSError:
        return []
    room = []
    for limit, usage in (("address space", "VmSize"), ("data size", "VmData")):
        most = re.search(rf"Max {limit}\s+(\d+)", limits)
        used = re.search(rf"{usage}:\s*(\d+) kB", status)
        if most and used:
            room.append(max(int(most[1]) - 1024.0 * int(used[1]), 0))
    return room
