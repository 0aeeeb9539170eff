import contextlib
from concurrent.futures import ThreadPoolExecutor

import pytest

from asteroid_landing.experiments.common.workers import Workers


@pytest.fixture
def in_this_process(monkeypatch):
    """Run jobs on a thread, which spares the start of worker processes."""

    @contextlib.contextmanager
    def workers(cluster):
        with ThreadPoolExecutor(1) as executor:
            yield Workers(executor, lambda: 1)

    monkeypatch.setattr("asteroid_landing.experiments.jobs.workers", workers)
