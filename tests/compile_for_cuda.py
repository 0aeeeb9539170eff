"""Compile every kernel for CUDA. That needs no GPU, and proves only that they compile.

By default the variants that add little are left out, and the result is PTX. With --all, all goes to machine code.
"""

import importlib
import pkgutil
import sys
import tempfile
from collections import defaultdict

import warp as wp

from asteroid_landing import envs, gpu, physics
from asteroid_landing.envs.core.programs import composed_kernels, term_functions
from asteroid_landing.envs.differentiable.term_jacobians import jacobian_kernel
from asteroid_landing.envs.registry import TASKS
from asteroid_landing.gpu.dynamics.flight import flight_kernel
from asteroid_landing.gpu.dynamics.rigid.flight import rigid_flight_kernel
from asteroid_landing.gpu.runtime.device import OLDEST_ARCHITECTURE, resolve_device


def kernels_by_module(everything=True):
    """Those that stand in the source, and those that each task composes."""
    composed = [composed_kernels(task().config.terms) for task in TASKS.values()]
    kernels = [some[name] for some in composed for name in some if everything or name != "apply_user_terminations"]
    kernels.append(composed[0]["apply_user_terminations"])  # its rewards are in compute_terms too
    kernels.append(flight_kernel(False, True))
    if everything:
        kernels.append(flight_kernel(True, False))  # which has three lines of its own
        kernels.append(rigid_flight_kernel(False, True))
    kernels.append(rigid_flight_kernel(False))
    landing = TASKS["Landing-v0"]().config.terms
    kernels.append(jacobian_kernel(*term_functions(landing)))
    for package in (gpu, physics, envs):
        for found in pkgutil.walk_packages(package.__path__, f"{package.__name__}."):
            kernels += [k for k in vars(importlib.import_module(found.name)).values() if isinstance(k, wp.Kernel)]
    by_module = defaultdict(set)
    for kernel in kernels:
        by_module[kernel.module].add(kernel.key)
    return by_module


def main(everything):
    resolve_device("cpu")
    count = 0
    with tempfile.TemporaryDirectory() as folder:
        for module, keys in kernels_by_module(everything).items():
            (path,) = wp.compile_aot_module(module, arch=OLDEST_ARCHITECTURE, module_dir=folder, use_ptx=not everything)
            binary = path.read_bytes()
            missing = [key for key in keys if key.encode() not in binary]
            assert not missing, f"{module.name} compiled without {missing}"
            print(f"{module.name}: {', '.join(sorted(keys))}")
            count += len(keys)
    assert count, "found no kernels"
    print(f"Compiled {count} kernels for sm_{OLDEST_ARCHITECTURE}")


if __name__ == "__main__":
    main("--all" in sys.argv)
