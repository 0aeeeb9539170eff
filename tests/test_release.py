"""What each release offered still works: its arguments, flags, commands, ids, modules and tasks.

The tables in tests/stored/release-* were made by the releases themselves. test_docs runs their examples, and
test_stored_release opens their files.
"""

import ast
import importlib
import inspect
import json
import pkgutil
import re
import tomllib

import gymnasium
import pytest
from command_line import asked_by
from signatures import broken_by, parameters_of

from asteroid_landing.agents import load_agent
from asteroid_landing.agents.learning import PPOSettings
from asteroid_landing.envs.registry import make_task
from asteroid_landing.experiments import scripts
from asteroid_landing.experiments.cli import main
from asteroid_landing.experiments.common.records import plain, recorded_fields
from asteroid_landing.experiments.evaluation.shards import fingerprint, task_facts
from asteroid_landing.experiments.runs.training import Training
from helpers import ROOT

RELEASES = FIRST, SECOND = [ROOT / "tests/stored" / name for name in ("release-0.1.0", "release-d28629f")]
FIRST_FLAGS, FLAGS = (tomllib.loads((release / "flags.toml").read_text()) for release in RELEASES)
COMMANDS, DEFAULTS, FINGERPRINTS = (
    json.loads((SECOND / f"{name}.json").read_text()) for name in ("commands", "defaults", "fingerprints")
)
SCRIPTS = """
    camera_results custom_reward eros_results every_body formation_results generated_scenarios hazard_results
    leaderboard_entries learned_dynamics predictor_results pretrained_results published_cases rigid_results
    suite_references surface_results train_pretrained unknown_results"""
FIRST_FINGERPRINTS = {
    "Landing-v0": "1bbbfbaaf6550be05711e711",
    "UnknownBody-v0": "646d9f4fd9a38b0a90028228",
    "Hover-v0": "1358df9b4116a5cec93b8a49",
    "BinaryLanding-v0": "71f9e396eb83342ca6d40e4d",
    "Survey-v0": "cd584025800771ee0c8a4dcd",
    "HazardLanding-v0": "424d7e6107dacf9536e46747",
    "Formation-v0": "d034afa91d0d34b5d103010a",
}
# These show their present arguments and take the first ones too, which guidance/test_subclasses flies.
WITH_TWO_FORMS = {f"agents.guidance:{law}.{method}" for law in ("ZemZev", "Mssg") for method in ("steer", "remember")}


@pytest.fixture(autouse=True)
def elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("release", RELEASES, ids=lambda release: release.name)
def test_every_public_function_class_and_method_takes_the_arguments_that_it_took(release):
    breaks = {}
    for name, written in tomllib.loads((release / "signatures.toml").read_text()).items():
        try:
            thing = pkgutil.resolve_name(f"asteroid_landing.{name}")
        except AttributeError:
            breaks[name] = "it is gone"
            continue
        is_exempt = written == "attribute" or (release == FIRST and name in WITH_TWO_FORMS)
        if not is_exempt and (reason := broken_by(written, parameters_of(thing))):
            breaks[name] = reason
    assert not breaks


@pytest.mark.parametrize(
    ("now", "is_break"),
    [
        (lambda a, b=1, new=0, *, c=2, other=0, **options: 0, False),
        (lambda a, b=1, c=2, **options: 0, False),
        (lambda a, b=1, **options: 0, True),  # which would swallow c
        (lambda a, b=1, *, c=2: 0, True),
        (lambda x, b=1, *, c=2, **options: 0, True),
        (lambda a, new=0, b=1, *, c=2, **options: 0, True),
        (lambda a, *, b=1, c=2, **options: 0, True),
        (lambda a, /, b=1, *, c=2, **options: 0, True),
        (lambda a, b, *, c=2, **options: 0, True),
        (lambda a, b=1, *, c=2, new, **options: 0, True),
    ],
)
def test_a_changed_signature_is_told_from_a_grown_one(now, is_break):
    assert bool(broken_by("a, b=, *, c=, **options", list(inspect.signature(now).parameters.values()))) == is_break


def typed(flags):
    """Return the value that each flag of a text gives its option."""
    values = {}
    for flag, words in re.findall(r"--([\w-]+)((?:\s+(?!--)\S+)*)", flags):
        items = [float(word) if re.fullmatch(r"-?[\d.]+", word) else word for word in words.split()]
        name = flag.removeprefix("no-")
        values[name.replace("-", "_")] = items or [name == flag]
    return values


def flat(value):
    return [item for part in value for item in flat(part)] if isinstance(value, list) else [value]


def assert_all_arrive(command, flags):
    """Give all of the flags at once, and see each one's value arrive."""
    asked = asked_by(f"{command} {flags}")
    expected = typed(flags)
    assert {name: flat(asked.get(name)) for name in expected} == expected


def opposite(flags):
    """Return only the switches among the flags, each the other way."""
    switches = {name: value[0] for name, value in typed(flags).items() if isinstance(value[0], bool)}
    return " ".join(f"--{'no-' * is_on}{name.replace('_', '-')}" for name, is_on in switches.items())


def of_task(task, flags=FLAGS):
    return f"{flags['every-task']} {flags['tasks'][task]}"


@pytest.mark.parametrize("command", FLAGS["commands"])
def test_every_flag_of_a_command_works(command):
    flags = FLAGS["commands"][command]
    if command in ("inspect", "bench"):
        flags += f" {FLAGS['body']}"
    elif task := typed(flags).get("task"):
        flags += f" {of_task(task[0])}"
    line = next(line for line in reversed(COMMANDS) if line.split()[0] == command)
    assert_all_arrive("train ppo" if command == "train" else line, flags)


@pytest.mark.parametrize("task", FLAGS["tasks"])
def test_every_flag_of_a_task_works(task):
    assert_all_arrive(f"compare zem-zev --task {task}", of_task(task))
    assert_all_arrive(f"compare zem-zev --task {task}", opposite(of_task(task)))


@pytest.mark.parametrize("learner", FLAGS["learners"])
def test_every_flag_of_a_learner_works_beside_those_of_its_task(learner):
    assert_all_arrive(f"train {learner}", f"{FLAGS['learners'][learner]} {of_task(FLAGS['learner-tasks'][learner])}")


def test_those_flags_include_the_first_releases():
    pairs = [(FIRST_FLAGS["body"], FLAGS["body"])]
    pairs += [(of_task(task, FIRST_FLAGS), of_task(task)) for task in FIRST_FLAGS["tasks"]]
    for group in ("commands", "learners"):
        pairs += [(names, FLAGS[group][key]) for key, names in FIRST_FLAGS[group].items()]
    for names, flags in pairs:
        assert set(names.replace("-", "_").split()) - set(typed(flags)) <= {"resume"}  # which the next test has


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        ("train --resume RUN --steps 768 --no-progress", {"run": "RUN", "steps": 768, "progress": False}),
        ("train ppo --out RUN --resume --max-miss 2", {"run": "RUN", "max_miss": 2}),
        ("train --seed=4 sac --import RUN.py --hidden=8", {"learner": "sac", "seed": 4, "hidden": [8]}),
        ("compare --reward-weights throttle=0.3 miss=-1 mssg", {"reward_weights": {"throttle": 0.3, "miss": -1}}),
        ("compare --max_miss 50 cm mssg --site 1 -2 3 km", {"max_miss": 0.5, "site": [1000, -2000, 3000]}),
        ("compare mssg --spin-period -5h --density=2g/cm3", {"spin_period": -18000, "density": 2000}),
        ("bench speed", {"suite": "speed"}),
    ],
)
def test_the_other_ways_to_type_a_flag_work(line, expected, tmp_path):
    (tmp_path / "RUN").symlink_to(ROOT / "tests/stored/1/ppo-run")
    (tmp_path / "RUN.py").touch()
    assert expected.items() <= asked_by(line).items()


@pytest.mark.parametrize("line", ["list", "--version", "--help", "train ppo --help", "compare --help-all", "bench -h"])
def test_the_commands_that_only_print_work(line, capsys):
    try:
        status = main(line.split())
    except SystemExit as end:
        status = end.code
    assert status == 0 and capsys.readouterr().out


@pytest.mark.parametrize("command", FLAGS["commands"])
def test_the_commands_of_the_docs_and_the_defaults_mean_what_they_did(command):
    for line, expected in COMMANDS.items():
        if line.split()[0] == command:
            asked = asked_by(line)
            assert {name: asked.get(name, "missing") for name in expected} == expected, line


@pytest.mark.parametrize("agent", FLAGS["agents"])
def test_every_option_of_an_agent_works(agent):
    assert type(load_agent(f"{agent}:{FLAGS['agents'][agent]}")) is type(load_agent(agent))


def test_the_scripts_keep_their_paths_and_import():
    present = {module.name for module in pkgutil.iter_modules(scripts.__path__)}
    assert set(SCRIPTS.split()) <= present
    for name in present:
        importlib.import_module(f"{scripts.__name__}.{name}")


@pytest.mark.parametrize("release", RELEASES, ids=lambda release: release.name)
def test_what_the_examples_import_is_still_there(release):
    examples = re.findall(r"```python\n(.*?)```", "".join(page.read_text() for page in release.glob("*.md")), re.DOTALL)
    nodes = [node for example in examples for node in ast.walk(ast.parse(example))]
    lines = {ast.unparse(node) for node in nodes if isinstance(node, ast.Import | ast.ImportFrom)}
    ours = [line for line in lines if "asteroid_landing" in line]
    assert len(ours) > 10
    exec("\n".join(ours), {})


@pytest.mark.parametrize("task", FLAGS["tasks"])
def test_a_task_has_the_options_and_the_defaults_that_it_had(task):
    then = DEFAULTS["every-task"] | DEFAULTS[task]
    assert {name: plain(getattr(make_task(task), name, "missing")) for name in then} == then


@pytest.mark.parametrize(("name", "then"), [*FIRST_FINGERPRINTS.items(), *FINGERPRINTS.items()])
def test_a_task_is_recorded_as_it_was(name, then):
    task = make_task(name)
    assert fingerprint({"name": task.name, **recorded_fields(task)}) == then


def test_the_ids_are_still_registered():
    assert set(FINGERPRINTS) <= set(gymnasium.registry)


def test_a_sweep_knows_a_training_of_the_release(monkeypatch):
    monkeypatch.chdir(ROOT / "tests/stored/1")
    training = Training.of(PPOSettings(), "Landing-v0", 0, None, {"scenario": "scenario.toml"})
    facts = task_facts(training.resolved) | {"version": "0.1.0"}
    assert fingerprint(facts, training.config["learner"], 0) == "95a70d649d7ec9bd57cc0c8e"
