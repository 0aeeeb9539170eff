"""Train PPO with a higher price on propellant, and see what that buys."""

import numpy as np

from asteroid_landing.envs import Transition
from asteroid_landing.experiments import compare, train


def frugal(step: Transition) -> np.ndarray:
    return step.shaped_reward - 100 * step.fuel_used


if __name__ == "__main__":
    print(compare({"zem-zev": "zem-zev", "ppo": train("ppo"), "frugal ppo": train("ppo", reward=frugal)}))
