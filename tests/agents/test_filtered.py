from asteroid_landing.agents import load_agent
from asteroid_landing.agents.per_briefing import PerBriefing
from asteroid_landing.agents.rollout import run_episodes
from asteroid_landing.envs.core.batch import Batch
from asteroid_landing.envs.registry import make_task


def test_an_agent_behind_a_filter_keeps_its_camera_and_so_do_its_copies():
    agent = load_agent("hazard-divert+ekf:detector=true")
    batch = Batch(make_task("HazardLanding-v0").resolve().observing(None, agent.view), 1, "cpu")
    assert run_episodes(PerBriefing(agent, batch.briefings), batch, 2, [0]).landed.all()
    assert len(agent.sightings(0)["target"]) == len(batch.resolved.briefing.gates)
