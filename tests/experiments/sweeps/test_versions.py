import contextlib
import sys
from concurrent.futures import ThreadPoolExecutor

from asteroid_landing.experiments import sweep
from asteroid_landing.experiments.common import records
from asteroid_landing.experiments.common.workers import Workers


def test_a_sweep_reuses_the_work_of_its_own_version_only(tmp_path, monkeypatch):
    in_this_process = contextlib.nullcontext(Workers(ThreadPoolExecutor(1), lambda: 1))
    monkeypatch.setattr(sys.modules[sweep.__module__], "workers", lambda cluster: in_this_process)
    plan = tmp_path / "plan.toml"
    plan.write_text('version = 1\nagents = ["zem-zev"]\nepisodes = 2\n[options]\ngravity = "point-mass"\n')

    def shards():
        sweep(plan, out=tmp_path / "out", progress=False)
        return {path: path.stat().st_mtime_ns for path in tmp_path.glob("out/.parts/*.npz")}

    earlier = records.versions() | {"asteroid-landing": "0.1.0"}
    with monkeypatch.context() as patch:
        patch.setattr(records, "versions", lambda: earlier)
        old = shards()
        assert len(old) == 1 and shards() == old
    assert len(shards().keys() - old.keys()) == 1
