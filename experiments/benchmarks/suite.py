"""Run the benchmarks and tabulate them."""

import logging
from dataclasses import dataclass
from typing import Any

from asteroid_landing.experiments.benchmarks.camera import measure_camera
from asteroid_landing.experiments.benchmarks.measuring import Measurement
from asteroid_landing.experiments.benchmarks.planner import measure_planner
from asteroid_landing.experiments.benchmarks.scaling import measure_scaling
from asteroid_landing.experiments.benchmarks.search import measure_search
from asteroid_landing.experiments.benchmarks.speed import measure_speed
from asteroid_landing.experiments.benchmarks.unknown import measure_unknown
from asteroid_landing.experiments.summary import figure, markdown_table
from asteroid_landing.gpu.device import resolve_device
from asteroid_landing.gpu.launch import thread_count
from asteroid_landing.physics import checks, load_body
from asteroid_landing.physics.body_options import BodySource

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


def bench(suite: str = "speed", *, body: BodySource = "eros", device: str = "auto", **options: Any) -> Benchmark:
    """Run a suite: "speed" times gravity, stepping, planning and search.

    "scaling" times the growth of gravity with the mesh, and "dps" flies the published search's whole budget.

    Args:
        options: as for `load_body`.
    """
    chosen, threads = resolve_device(device), f"{thread_count()} CPU threads"
    if checks.one_of("suite", suite, ("speed", "scaling", "dps")) == "scaling":
        _log.info("Building fast gravity for meshes of up to 500,000 faces; this takes some minutes")
        return Benchmark(f"Fast gravity against the size of the mesh, on {threads}", measure_scaling())
    loaded = load_body(body, **options)
    title = f"{loaded.label}, {len(loaded.shape.faces):,} faces, on {threads if chosen.is_cpu else chosen.name}"
    _log.info("Measuring %s; this takes a few minutes", title)
    task = {"body": body, **options}
    if suite == "dps":
        return Benchmark(title, measure_search(task, device, whole=True))
    return Benchmark(
        title,
        measure_speed(task, loaded, device)
        + measure_planner()
        + measure_search(task, device, whole=False)
        + measure_unknown(device)
        + measure_camera(device),
    )
