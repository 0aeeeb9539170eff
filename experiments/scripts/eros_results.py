"""The results table of the docs: both baselines and three PPO runs on the real Eros. It takes about 5 minutes."""

from asteroid_landing.experiments import compare, train

if __name__ == "__main__":
    runs = {f"ppo, seed {seed}": train("ppo", body="eros", seed=seed) for seed in range(3)}
    print(compare({"mssg": "mssg", "zem-zev": "zem-zev", **runs}, body="eros", episodes=1000, seed=1))
