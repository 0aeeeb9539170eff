"""Run the benchmarks and tabulate them."""

import logging
import os
from dataclasses import dataclass

from asteroid_landing.experiments.benchmarks.measuring import Measurement
from asteroid_landing.experiments.benchmarks.speed import measure_speed
from asteroid_landing.experiments.summary import figure, markdown_table
from asteroid_landing.gpu.device import resolve_device
from asteroid_landing.gpu.launch import thread_count
from asteroid_landing.physics import load_body
from asteroid_landing.physics.catalogue import is_named

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Benchmark:
    """What `bench` measured. Printing it gives the table."""

    title: str
    measurements: list[Measurement]

    def __str__(self) -> str:
        rows = [
            [row.name, f"{figure(row.value)} {row.unit}", f"{figure(row.ratio)} x {row.yardstick}" if row.ratio else ""]
            for row in self.measurements
        ]
        return f"{self.title}\n\n{markdown_table([['Benchmark', 'Measured', 'Ratio'], *rows])}"


def bench(
    *,
    body: str | os.PathLike[str] = "eros",
    unit: str | float | None = None,
    density: float | None = None,
    spin_period: float | None = None,
    device: str = "auto",
) -> Benchmark:
    """Time gravity and stepping beside their yardsticks."""
    chosen = resolve_device(device)
    loaded = load_body(body, unit=unit, density=density, spin_period=spin_period)
    where = f"{thread_count()} CPU threads" if chosen.is_cpu else chosen.name
    title = f"{loaded.label}, {len(loaded.shape.faces):,} faces, on {where}"
    _log.info("Measuring %s; this takes a minute or so", title)
    as_named = is_named(body) and density is None and spin_period is None
    return Benchmark(title, measure_speed(str(body) if as_named else loaded, loaded, device))
