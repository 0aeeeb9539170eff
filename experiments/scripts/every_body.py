"""Land zem-zev on every named body with no other option. Building their fields takes a few minutes the first time."""

from asteroid_landing.agents import load_agent
from asteroid_landing.envs.registry import make_task
from asteroid_landing.experiments.evaluation.evaluate import evaluate
from asteroid_landing.experiments.evaluation.summary import summarise, text_table
from asteroid_landing.physics.bodies.catalogue import CATALOGUE, SYNTHETIC

if __name__ == "__main__":
    agent = load_agent("zem-zev")
    summaries = {}
    for name in [*SYNTHETIC, *CATALOGUE]:
        resolved = make_task("Landing-v0", body=name).resolve()
        summaries[name] = summarise(evaluate(agent, resolved, range(300), seed=1), resolved, agent)
    print(text_table(summaries).replace("Agent", "Body ", 1))
