"""The landing results of the docs, on the real Eros. It takes about 12 minutes."""

from asteroid_landing.experiments import compare, train

if __name__ == "__main__":
    runs = {f"ppo, seed {seed}": train("ppo", body="eros", seed=seed) for seed in range(3)}
    print(compare({"mssg": "mssg", "zem-zev": "zem-zev", **runs}, body="eros", episodes=1000), end="\n\n")

    scripted = {name: name for name in ("convex", "polynomial", "mssg", "zem-zev", "governor")}
    print(compare(scripted | {"ppo, seed 0": runs["ppo, seed 0"]}, body="eros", episodes=200, optimum=True), end="\n\n")
    print(compare(["convex", "governor", "zem-zev"], scenario="eros-far-side", episodes=100))
