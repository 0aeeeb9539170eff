"""The tables of docs/agents-and-tasks.md, against the code."""

import re
from pathlib import Path

import pytest

from asteroid_landing.agents.registry import LEARNERS, READY, load_agent
from asteroid_landing.envs.registry import TASKS, make_task
from asteroid_landing.experiments.evaluation.evaluate import evaluate

PAGE = (Path(__file__).parents[1] / "docs" / "agents-and-tasks.md").read_text(encoding="utf-8")


def table(heading):
    """Return the cells of each row of the table under a heading."""
    section = PAGE.partition(f"## {heading}\n")[2].partition("\n## ")[0]
    rows = [line.strip("| ").split(" | ") for line in section.splitlines() if line.startswith("|")]
    return rows[2:]


def names(cell):
    return re.findall(r"`([^`]+)`", cell)


ROWS = table("Agents that need no training")
PAIRS = [(names(task)[0], name) for task, _, agents in ROWS for name in names(agents) if not name.startswith("--")]
OPTIONS = {
    names(task)[0]: {flag: int(value) for flag, value in re.findall(r"`--(\w+) (\d+)`", agents)}
    for task, _, agents in ROWS
}


def accepts(learner, name):
    try:
        LEARNERS[learner]().fitted(make_task(name), ())
    except ValueError:
        return False
    return True


def test_every_task_and_every_agent_is_listed():
    assert {names(task)[0] for task, _, _ in ROWS} == {name for name in TASKS if name.endswith("-v0")}
    assert {re.split("[+:]", agent)[0] for _, agent in PAIRS} == set(READY)
    for _, agent in PAIRS:
        load_agent(agent)


@pytest.mark.usefixtures("small_pool")
def test_each_learner_accepts_the_listed_tasks_and_no_other():
    listed = {}
    for learners, cell in table("Learners"):
        tasks = set(TASKS) - set(names(cell)) if cell.startswith("All") else set(names(cell))
        tasks = {task for task in TASKS if task.replace("-v1", "-v0") in tasks}
        listed |= dict.fromkeys(names(learners), tasks)
    assert listed == {learner: {task for task in TASKS if accepts(learner, task)} for learner in LEARNERS}


@pytest.mark.long
@pytest.mark.filterwarnings("ignore:pretrained was not trained")
@pytest.mark.parametrize(("task", "agent"), PAIRS)
def test_each_listed_agent_succeeds(task, agent):
    resolved = make_task(task, **OPTIONS[task]).for_testing().resolve()
    assert evaluate(load_agent(agent), resolved, range(4), seed=1).success.sum() >= 3
