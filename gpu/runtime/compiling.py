"""Load kernels. The user is told when Warp compiles, which takes long, and a damaged cache is compiled again."""

import contextlib
import functools
import logging
import shutil
from pathlib import Path
from typing import Any

import warp as wp
from filelock import FileLock

_CUDA_BLOCK_SIZE = 256  # the default of wp.launch, which is part of a module's hash

_log = logging.getLogger(__name__)


def announce_compilation(kernel: Any, device: wp.Device) -> None:
    """Log a notice, once for each process and device, if a kernel that is about to be launched is not cached."""
    if not _is_cached(kernel.module, device.is_cpu):
        _announce(device.alias)


def load_kernel(kernel: Any, device: wp.Device) -> None:
    """Make a kernel ready to launch, from the cache if that is whole."""
    announce_compilation(kernel, device)
    module = kernel.module
    if not _is_cached(module, device.is_cpu):
        return  # its launch compiles it
    load = functools.partial(module.load, device, _block_size(device.is_cpu))
    with contextlib.suppress(Exception):  # Warp raises a bare Exception for a damaged binary
        load()
        return
    folder = _folder(module, device.is_cpu)
    with FileLock(f"{folder}.repair"):
        try:
            load()  # another process may have just repaired it
        except Exception:
            _log.warning("The kernels in %s are damaged, so they are compiled again", folder)
            shutil.rmtree(folder, ignore_errors=True)
            load()


def _block_size(on_cpu: bool) -> int:
    return 1 if on_cpu else _CUDA_BLOCK_SIZE


def _folder(module: Any, on_cpu: bool) -> Path:
    return Path(wp.config.kernel_cache_dir) / str(module.get_module_identifier(_block_size(on_cpu)))


@functools.cache
def _is_cached(module: Any, on_cpu: bool) -> bool:
    binaries = (".o",) if on_cpu else (".ptx", ".cubin")
    return any(path.suffix in binaries for path in _folder(module, on_cpu).glob("*"))


@functools.cache
def _announce(device: str) -> None:
    # As a warning, since Python shows no lower level unless logging has been set up.
    _log.warning(
        "Compiling the simulator for %s, which can take half a minute. This happens once: the result is kept in %s",
        device,
        wp.config.kernel_cache_dir,
    )
