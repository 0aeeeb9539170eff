"""Start Warp quietly, choose a device, and move arrays to and from it."""

import functools
import os
import sys
import tempfile
from typing import Any

import numpy as np
import warp as wp

_NO_DRIVER = b"Could not find or load the NVIDIA CUDA driver"


@functools.cache
def _start_warp() -> None:
    if wp.config.log_level == wp.LOG_INFO:
        wp.config.log_level = wp.LOG_WARNING
    # Warp's native library reports a missing driver on descriptor 2. On a laptop that is no news.
    if sys.stderr is None:
        wp.init()
        return
    sys.stderr.flush()
    stderr = os.dup(2)
    with tempfile.TemporaryFile() as captured:
        os.dup2(captured.fileno(), 2)
        try:
            wp.init()
        except OSError as error:
            if not error.filename:
                raise
            advice = "; Warp keeps its kernels there, so set WARP_CACHE_PATH to a writable folder"
            raise OSError(error.errno, f"{error.strerror}{advice}", error.filename) from error
        finally:
            os.dup2(stderr, 2)
            os.close(stderr)
            captured.seek(0)
            sys.stderr.write(b"".join(line for line in captured if _NO_DRIVER not in line).decode(errors="replace"))


@functools.cache
def resolve_device(name: str) -> wp.Device:
    """The device called "cpu", "cuda" or "cuda:N"; "auto" is the first GPU if there is one."""
    _start_warp()
    gpus = [str(device) for device in wp.get_cuda_devices()]
    if name == "auto":
        return wp.get_device(gpus[0] if gpus else "cpu")
    if name == "cpu" or name in gpus or (name == "cuda" and gpus):
        return wp.get_device(name)
    if str(name).startswith("cuda") and not gpus:
        raise ValueError(
            f"device={name!r}, but no CUDA GPU was found (Warp needs an NVIDIA driver of R580 or newer); "
            "use 'cpu' or 'auto'"
        )
    raise ValueError(f"unknown device {name!r}; choose from {', '.join(['auto', 'cpu', *gpus])}")


def upload(values: np.ndarray, dtype: Any, device: wp.Device) -> wp.array:
    """A Warp array for kernels to read. On a CPU it shares the memory of `values` where the types allow."""
    if device.is_cpu and values.size:
        scalar = wp.dtype_to_numpy(getattr(dtype, "_wp_scalar_type_", dtype))
        return wp.array(np.ascontiguousarray(values, dtype=scalar), dtype=dtype, device=device, copy=False)
    return wp.array(values, dtype=dtype, device=device)
