"""Run kernels over rows: on every core of a CPU, or as a captured graph on CUDA.

A Warp launch on a CPU is one serial loop that releases the GIL, so we give each thread its own range of rows.
Every kernel launched from here takes the first row of its range as its first argument.
"""

import functools
import itertools
import os
import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from typing import Any, TypeVar

import numpy as np
import warp as wp

from asteroid_landing.gpu.runtime.compiling import load_kernel

Item = TypeVar("Item")
Result = TypeVar("Result")
Call = tuple[Any, Sequence[Any]]
"""A kernel and its arguments, without the first row."""


def thread_count() -> int:
    """Return ASTEROID_LANDING_THREADS, or else the number of cores that this process may use."""
    setting = os.environ.get("ASTEROID_LANDING_THREADS")
    if not setting:
        return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    if not setting.isdecimal() or int(setting) < 1:
        raise ValueError(f"ASTEROID_LANDING_THREADS must be a positive whole number, not {setting!r}")
    return int(setting)


@functools.cache
def _pool() -> ThreadPoolExecutor:
    return ThreadPoolExecutor(max_workers=256, thread_name_prefix="asteroid-landing")  # started only as needed


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_pool.cache_clear)  # a forked worker inherits the pool but not its threads


class Program:
    """Kernels that run in order over `rows` independent rows, recorded once and replayed by `run`.

    A replay repeats the recorded addresses and scalars: keep whatever changes in arrays, and update those in place.

    Args:
        grain: the fewest rows that are worth waking a thread for.
        group: so many neighbouring rows stay on one thread, so a kernel may read what earlier ones wrote for them.
        graph: replay a captured graph. That is the default on CUDA; on a CPU it is serial, and serves the tests.
    """

    def __init__(
        self,
        calls: Sequence[Call],
        rows: int,
        device: wp.Device,
        *,
        grain: int = 1,
        group: int = 1,
        graph: bool | None = None,
    ) -> None:
        self._calls = calls  # keeps the arrays alive
        self._graph = None
        for kernel, _ in calls:
            load_kernel(kernel, device)
        threads = thread_count() if device.is_cpu else 1
        # More ranges than threads, so that a slow range or a busy core holds nobody up.
        parts = max(1, min(rows // max(grain, group), 4 * threads)) if threads > 1 else 1
        bounds = [rows // group * part // parts * group for part in range(parts + 1)] if rows else []
        self._helpers = min(threads, parts) - 1
        self._ranges: list[list[Callable[[], None]]] = [
            [
                wp.launch(kernel, dim=stop - first, inputs=[first, *arguments], device=device, record_cmd=True).launch
                for kernel, arguments in calls
            ]
            for first, stop in itertools.pairwise(bounds)
        ]
        if device.is_cuda if graph is None else graph:
            with wp.ScopedCapture(device=device, force_module_load=False) as capture:
                for kernel, arguments in calls:
                    wp.launch(kernel, dim=rows, inputs=[0, *arguments], device=device)
            self._graph = capture.graph

    def run(self) -> None:
        if self._graph is not None:
            wp.capture_launch(self._graph)
            return
        ranges = iter(self._ranges)
        if not self._helpers:
            _drain(ranges)
            return
        helpers = [_pool().submit(_drain, ranges) for _ in range(self._helpers)]
        try:
            _drain(ranges)
        finally:
            wait(helpers)  # even on Ctrl-C, no kernel may outlive its arrays
        for helper in helpers:
            helper.result()


def _drain(ranges: Iterator[list[Callable[[], None]]]) -> None:
    for launches in ranges:
        for launch in launches:
            launch()


class SmallMap(threading.local):
    """A CPU kernel from one array to another, for up to `most` rows. Each thread has its own arrays and launch."""

    def __init__(self, kernel: Any, arguments: Sequence[Any], source: Any, result: Any, most: int) -> None:
        load_kernel(kernel, wp.get_device("cpu"))
        self._arrays = [wp.empty(most, dtype=dtype, device="cpu") for dtype in (source, result)]
        self._source, self._result = (array.numpy() for array in self._arrays)
        self._launch = wp.launch(kernel, dim=most, inputs=[0, *arguments, *self._arrays], device="cpu", record_cmd=True)
        self._rows = most

    def __call__(self, values: np.ndarray) -> np.ndarray:
        if (rows := len(values)) != self._rows:
            self._launch.set_dim(rows)
            self._rows = rows
        self._source[:rows] = values
        self._launch.launch()
        return self._result[:rows].copy()


def map_on_threads(work: Callable[[Item], Result], items: Iterable[Item]) -> Iterator[Result]:
    """Do what `map` does on every core, for work that spends its time in a library which releases the GIL."""
    items = list(items)
    yield from map(work, items[:1])  # alone, so that kernels and caches are loaded before the threads need them
    if len(items) > 1:
        with ThreadPoolExecutor(thread_count()) as pool:
            yield from pool.map(work, items[1:])


def run_once(kernel: Any, arguments: Sequence[Any], rows: int, device: wp.Device, *, grain: int = 1) -> None:
    """Launch one kernel over `rows` rows."""
    Program([(kernel, arguments)], rows, device, grain=grain, graph=False).run()
