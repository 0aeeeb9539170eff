"""Sweeps and comparisons, on local processes and on a Dask cluster at 127.0.0.1."""

import csv
import functools
import os
import shutil
import signal
import subprocess
import sys
import time

import numpy as np
import pyarrow.parquet as pq
import pytest
from distributed import Client, LocalCluster
from tensorboard.backend.event_processing.event_multiplexer import EventMultiplexer

from asteroid_landing.envs.registry import make_task
from asteroid_landing.experiments import compare, sweep
from asteroid_landing.experiments.cli import main
from asteroid_landing.experiments.common import records
from asteroid_landing.experiments.common.workers import Failure, Workers, workers
from asteroid_landing.experiments.sweeps.sweep_file import read_sweep
from helpers import ROOT, Coast, ellipsoid, obj_text

HOSTILE = "=<img src=x onerror=alert(1)>.obj"
SWEEP = f"""version = 1
agents = ["ppo", "hazard-divert:detector=true", "zem-zev"]
bodies = [{{ body = "{HOSTILE}", unit = "m", density = 2000, spin_period = 40000 }}, "lost.obj"]
seeds = [3]
episodes = 1030
[settings.ppo]
steps = 64
num_envs = 8
rollout = 8
[settings.zem-zev]
flight_time = [150, 250]
[options]
gravity = "point-mass"
time_limit = 300
"""


@pytest.fixture(scope="module")
def cluster():
    # Without a host, or with workers in this process, Dask would look for its address on the network.
    options = {"host": "127.0.0.1", "processes": True, "dashboard_address": None, "threads_per_worker": 1}
    with LocalCluster(n_workers=2, **options) as cluster:
        yield cluster


def sweep_file(folder, text=SWEEP):
    shape = ellipsoid([500, 400, 300], faces=80)
    (folder / HOSTILE).write_text(obj_text(shape.vertices, shape.faces))
    (folder / "study.toml").write_text(text)
    return folder / "study.toml"


def stamps(folder, *patterns):
    return {path: path.stat().st_mtime_ns for pattern in patterns for path in folder.glob(pattern)}


def until(condition):
    deadline = time.monotonic() + 200
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def kill_a_worker(cluster):
    with Client(cluster) as client:
        os.kill(min(client.run(os.getpid).values()), signal.SIGKILL)


def command(*arguments):
    code = "import sys; from asteroid_landing.experiments.cli import main; sys.exit(main())"
    return subprocess.Popen([sys.executable, "-c", code, *map(str, arguments), "--no-progress"])


@pytest.mark.long
def test_a_sweep_is_the_same_on_a_cluster_with_no_shared_files_and_reports_its_failures(tmp_path, cluster, monkeypatch):
    file = sweep_file(tmp_path)
    local = sweep(file, out=tmp_path / "local", progress=False)
    (flown,) = local.summary["cases"].values()
    ppo = "ppo:steps=64,num_envs=8,rollout=8 seed 3"
    assert list(flown) == [ppo, "zem-zev:flight_time=150", "zem-zev:flight_time=250"]
    errors = [job["error"] for job in local.summary["failures"]]
    assert len(errors) == 5 and "needs a camera" in errors[0] and all("lost.obj" in error for error in errors[1:])
    (run,) = EventMultiplexer().AddRunsFromDirectory(str(local.folder / "runs")).Reload().Runs().values()
    assert "validation/success" in run["scalars"]

    options = read_sweep(file).cases[0].options
    compare([local.folder / flown[ppo]["run"]], episodes=1030, out=tmp_path / "plain", progress=False, **options)
    plain, swept = (list(csv.reader((tmp_path / name / "episodes.csv").open())) for name in ("plain", "local"))
    assert [row[1:] for row in plain] == [row[2:] for row in swept[:1031]]
    assert {"success", "delta_v_m_s", "start_x_m"} <= set(swept[0])
    page = (local.folder / "report.html").read_text()
    assert "<img src=x" not in page and "&lt;img src=x" in page and "Jobs that failed" in page

    kept = stamps(local.folder, ".parts/*.npz", "runs/*/*/*")
    assert main(["sweep", str(file), "--out", str(local.folder), "--no-progress"]) == 1
    assert stamps(local.folder, ".parts/*.npz", "runs/*/*/*") == kept and len(kept) == 6 + 5

    finish = Workers.finish
    monkeypatch.setattr(Workers, "finish", lambda pool: ((tmp_path / HOSTILE).unlink(), finish(pool)))
    remote = sweep(file, out=tmp_path / "remote", cluster=cluster.scheduler_address, progress=False)
    assert (remote.folder / "episodes.csv").read_bytes() == (local.folder / "episodes.csv").read_bytes()


@pytest.mark.long
def test_a_comparison_on_a_cluster_is_the_local_one_and_keeps_its_shards_if_an_agent_fails(tmp_path, cluster):
    class Broken(Coast):
        def act(self, observation, navigation):
            raise ZeroDivisionError("oops")

    agents, how = {"mssg+ekf": "mssg+ekf", "coast": Coast()}, {"episodes": 5, "progress": False, "position_noise": 0.1}
    how["trajectories"] = True
    address = cluster.scheduler_address
    with pytest.raises(ValueError, match="broken failed: ZeroDivisionError: oops"):
        compare({"broken": Broken()} | agents, out=tmp_path / "remote", cluster=address, **how)
    assert len(stamps(tmp_path, "remote/.parts/*.npz")) == 2
    for name, where in (("remote", address), ("local", None)):
        compare(agents, out=tmp_path / name, cluster=where, **how)
    assert sorted(path.name for path in (tmp_path / "remote").iterdir()) == [
        "episodes.csv",
        "report.html",
        "summary.json",
        "trajectories.parquet",
    ]
    remote, local = (pq.read_table(tmp_path / name / "trajectories.parquet") for name in ("remote", "local"))
    assert remote.equals(local) and len(local) > 100
    for name in ("episodes.csv", "report.html"):
        assert (tmp_path / "remote" / name).read_bytes() == (tmp_path / "local" / name).read_bytes()


@pytest.mark.long
@pytest.mark.parametrize("kind", ["sweep", "compare"])
def test_killing_a_worker_and_then_the_client_changes_no_result(tmp_path, cluster, kind):
    text = 'version = 1\nagents = ["ppo", "mssg", "zem-zev"]\nepisodes = 6000\nsettings.ppo.steps = 60000'
    what = [sweep_file(tmp_path, text)] if kind == "sweep" else ["mssg", "zem-zev", "--episodes", 8000]
    remote = [kind, *what, "--out", tmp_path / "remote", "--cluster", cluster.scheduler_address]
    finished = functools.partial(stamps, tmp_path, "remote/.parts/*.npz")
    client = command(*remote)
    until(lambda: len(finished()) >= 2)
    kill_a_worker(cluster)
    until(lambda: len(finished()) >= 7)
    client.kill()
    assert client.wait() == -signal.SIGKILL and not (tmp_path / "remote" / "episodes.csv").exists()

    kept, client = finished(), command(*remote)
    until(lambda: len(finished()) > len(kept))
    assert kept.items() <= finished().items()
    kill_a_worker(cluster)
    assert client.wait() == 0 and command(kind, *what, "--out", tmp_path / "local").wait() == 0
    assert (tmp_path / "remote" / "episodes.csv").read_bytes() == (tmp_path / "local" / "episodes.csv").read_bytes()


@pytest.mark.long
def test_a_local_process_that_dies_is_replaced_and_takes_no_other_job_along(tmp_path):
    def dies_once():
        if not (tmp_path / "died").exists():
            (tmp_path / "died").touch()
            os._exit(1)
        return "second try"

    results = {}
    with workers() as pool:
        for name, job in {"once": dies_once, "always": lambda: os._exit(1), "sound": lambda: 7}.items():
            pool.add(job, functools.partial(results.__setitem__, name))
        pool.finish()
    assert results["once"] == "second try" and results["sound"] == 7 and isinstance(results["always"], Failure)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('agents = ["mssg"]', "must begin with the line: version = 1"),
        ("version = 2", "needs a newer"),
        ("version = 1", "agents needs at least one value"),
        ('version = 1\nagent = "mssg"', "did you mean 'agents'"),
        ('version = 1\nagents = "msg"', "did you mean 'mssg'"),
        ('version = 1\nagents = ["mssg", "mssg"]', "mssg is given twice"),
        ('version = 1\nagents = "ppo"\nseeds = [1.5]', "each of seeds"),
        ('version = 1\nagents = "ppo"\nsettings.ppo.stpes = 1', "did you mean 'steps'"),
        ('version = 1\nagents = "ppo"\nsettings.ppo.gamma = [0.9, 2]', "gamma must be"),
        ('version = 1\nagents = "ppo"\nsettings.sac.gamma = 0.9', "unknown agent in"),
        ('version = 1\nagents = "mssg"\noptions.lidra = 2', "did you mean 'lidar'"),
        ('version = 1\nagents = "mssg"\nbodies = [3]', "body must be text"),
        ('version = 1\nagents = "mssg"\nbodies = ["top", "erros"]', "did you mean 'eros'"),
        ('version = 1\nagents = "mssg"\nbodies = ["top:x"]', "unknown body 'top:x'"),
        ('version = 1\nagents = "mssg"\nbodies = ["ellipsoid:1,2"]', "three semi-axes"),
        ('version = 1\nagents = "mssg"\noptions.scenario = "eros-farsid"', "did you mean 'eros-far-side'"),
        ('version = 1\nagents = "mssg"\noptions.gravity = ["fast", "exakt"]', "did you mean 'exact'"),
        ('version = 1\nagents = "mssg"\noptions.integrator = "felberg"', "did you mean 'fehlberg'"),
        ('version = 1\nagents = "mssg"\noptions.dealy = 1', "unknown option 'dealy' (did you mean 'delay'?)\n"),
        ('version = 1\nagents = "mssg"\noptions.hops = 1', "hops is an option of the task Deployment-v0\n"),
        (
            'version = 1\nagents = "ppo"\nsettings.ppo.delay = 1',
            "ppo takes no 'delay', which is an option of every task",
        ),
        ('version = 1\nagents = "mssg"\noptions.reward = "spars"', "did you mean 'sparse'"),
        ('version = 1\nagents = "mssg"\noptions.step = ["1s", "1m"]', "step must be a time"),
        ('version = 1\nagents = "mssg"\noptions.max_thrust = ["1 N", "1 kg"]', "max_thrust must be a force"),
        ('version = 1\nagents = "mssg"\noptions.isp = [50, -1]', "isp must be"),
        ('version = 1\nagents = "mssg"\noptions.density = [2000, ""]', "density must be a number"),
        ('version = 1\nagents = "mssg"\noptions.table_longitude = "west"', "table_longitude is for shape files"),
        ('version = 1\nagents = "mssg"\noptions.table_longitude = "wets"', "did you mean 'west'"),
        ('version = 1\nagents = "mssg"\noptions.reward_weights.throtle = 1', "did you mean 'throttle'"),
        ('version = 1\nagents = "mssg"\noptions.reward_weights = 1', "reward_weights must be a table"),
        ('version = 1\nagents = "imitation"\nsettings.imitation.teacher = "msg"', "did you mean 'mssg'"),
        (f'version = 1\nagents = "ppo"\nseeds = {list(range(200))}\noptions.delay = {list(range(60))}', "the limit is"),
    ],
    ids=lambda value: value[-30:],
)
def test_a_bad_sweep_file_is_refused_before_any_work(tmp_path, capsys, text, message):
    assert main(["sweep", str(sweep_file(tmp_path, text)), "--out", str(tmp_path / "out")]) == 2
    assert message in capsys.readouterr().err and not (tmp_path / "out").exists()


@pytest.mark.parametrize("what", ["sweep s.toml", "compare mssg"])
@pytest.mark.parametrize("where", ["", "--cluster unused"])
def test_a_misspelt_device_is_refused_before_any_work(tmp_path, monkeypatch, capsys, what, where):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("distributed.Client", lambda *_, **__: pytest.fail("it went on to connect"))
    (tmp_path / "s.toml").write_text('version = 1\nagents = "mssg"')
    assert main(f"{what} --out out --device cdua {where}".split()) == 2
    assert "unknown device 'cdua'" in capsys.readouterr().err and not (tmp_path / "out").exists()


def test_a_case_of_the_benchmark_keeps_its_options(tmp_path):
    text = 'version = 1\nagents = "mssg"\ntasks = ["noise-and-delay", { task = "NoiseAndDelay-v1", delay = 1 }]'
    cases = read_sweep(sweep_file(tmp_path, text)).cases
    assert [case.label for case in cases] == ["NoiseAndDelay-v1", "NoiseAndDelay-v1 with delay=1"]
    tasks = [make_task(case.task, **case.options) for case in cases]
    assert [(task.delay, task.position_noise) for task in tasks] == [(3, 0.3), (1, 0.3)]


def test_a_run_folder_with_a_learners_name_is_pointed_out(tmp_path):
    shutil.copytree(ROOT / "tests/stored/1/ppo-run", tmp_path / "linear")
    with pytest.warns(UserWarning, match=r"for the run folder, write \./linear"):
        learner, run = read_sweep(sweep_file(tmp_path, 'version = 1\nagents = ["linear", "./linear"]')).variants
    assert (learner.agent.name, run.agent.hidden) == ("linear", (4,))


def test_a_missing_shape_file_is_named_before_any_work(tmp_path):
    with pytest.warns(UserWarning, match="no shape file lost.obj, so its jobs will fail"):
        read_sweep(sweep_file(tmp_path))


def test_a_sweep_file_reads_the_same_however_it_was_saved_and_takes_no_strangers_folder(tmp_path):
    clean = read_sweep(sweep_file(tmp_path))
    for encoding in ("utf-8-sig", "utf-16"):
        (tmp_path / "study.toml").write_bytes(SWEEP.replace("\n", "\r\n").encode(encoding))
        assert read_sweep(tmp_path / "study.toml").cases == clean.cases
    with pytest.raises(FileExistsError, match="nothing is ever overwritten"):
        sweep(tmp_path / "study.toml", out=tmp_path)
    for name in ("runs", ".parts/scores"):  # as `score` leaves them
        (tmp_path / "scored" / name).mkdir(parents=True)
    with pytest.raises(FileExistsError, match="nothing is ever overwritten"):
        sweep(tmp_path / "study.toml", out=tmp_path / "scored")


def test_a_table_of_reward_weights_gives_every_combination(tmp_path):
    text = 'version = 1\nagents = "mssg"\n[options.reward_weights]\nthrottle = [0.1, 0.3]\nsuccess = 2'
    weights = [case.options["reward_weights"] for case in read_sweep(sweep_file(tmp_path, text)).cases]
    assert weights == [{"throttle": 0.1, "success": 2}, {"throttle": 0.3, "success": 2}]


@pytest.mark.usefixtures("in_this_process")
def test_the_vehicle_is_swept_with_units_and_burns_as_the_rocket_equation_says(tmp_path):
    text = """version = 1
agents = "zem-zev"
episodes = 2
[options]
max_thrust = ["200 mN", 0.3]
wet_mass = "4000 g"
dry_mass = ["3.5 kg", "3.999 kg"]
isp = "2 min"
time_limit = 10
"""
    folder = sweep(sweep_file(tmp_path, text), out=tmp_path / "out", progress=False).folder
    rows = list(csv.DictReader((folder / "episodes.csv").open()))
    fuel, delta_v = (np.array([float(row[name]) for row in rows]) for name in ("fuel_kg", "delta_v_m_s"))
    exhaust = 120 * 9.80665
    at_full_thrust = 10 * np.array([0.2, 0.3]) / exhaust
    np.testing.assert_allclose(fuel, np.repeat([at_full_thrust[0], 0.001, at_full_thrust[1], 0.001], 2), rtol=1e-6)
    np.testing.assert_allclose(delta_v, exhaust * np.log(4 / (4 - fuel)), rtol=1e-6)


@pytest.mark.usefixtures("in_this_process")
def test_a_sweep_reuses_the_work_of_its_own_version_only(tmp_path, monkeypatch):
    file = sweep_file(tmp_path, 'version = 1\nagents = "zem-zev"\nepisodes = 2\noptions.time_limit = 30')

    def shards():
        sweep(file, out=tmp_path / "out", progress=False)
        return stamps(tmp_path, "out/.parts/*.npz")

    earlier = records.versions() | {"asteroid-landing": "0.1.0"}
    with monkeypatch.context() as patch:
        patch.setattr(records, "versions", lambda: earlier)
        old = shards()
        assert len(old) == 1 and shards() == old
    assert len(shards().keys() - old.keys()) == 1
