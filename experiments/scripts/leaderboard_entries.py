"""Run the entries of docs/leaderboard.md, and write their result files. A rerun goes on from runs/leaderboard."""

import argparse
import shutil
from pathlib import Path
from typing import Any

from asteroid_landing.experiments import score
from asteroid_landing.experiments.scoring.entries import RESULTS_FILE
from asteroid_landing.experiments.scripts.hazard_results import Anywhere
from asteroid_landing.physics.common import checks

_WIDE = "fast-ppo:num_envs=256,hidden=(64,64)"
FAST_PPO = {
    "NewBody": f"{_WIDE},gamma=0.97,horizon_growth=4,log_std=-1.8,final_log_std=-3.2,reward=shaped,privileged=true",
    "EightLanders": (
        f"{_WIDE},gamma=0.97,horizon_growth=6,final_log_std=-3.2,reward_weights={{'throttle':0.4,'success':20}}"
    ),
    "UnknownFarSide": (
        "fast-ppo:num_envs=128,hidden=(64,64),gamma=0.99,horizon_growth=4,final_log_std=-3.2,reward=shaped"
    ),
    "UnknownAndLate": (
        "fast-ppo:num_envs=256,hidden=(32,64),memory=true,rollout=16,learning_rate=0.006,gamma=0.95,horizon_growth=3,"
        "log_std=-1.5,final_log_std=-3.8,reward=shaped,privileged=true"
    ),
    "SeekerOnly": f"{_WIDE},learning_rate=0.005,log_std=-1.7,final_log_std=-4,reward=shaped",
    "LidarOnly": "fast-ppo:num_envs=64,rollout=16,learning_rate=0.006,log_std=-2,final_log_std=-3.5",
    "LidarAndThrusters": f"{_WIDE},rollout=16,learning_rate=0.005,log_std=-2.3,final_log_std=-4",
}
TUNED_LAWS = [
    *(f"{law}:estimate=always" for law in ("zem-zev", "mssg", "polynomial")),
    "convex:margin=0.3,estimate=always",
    "mpc:model=bias",
    "governor",
    "potential-field",
]


def _fast_ppo(case: str, **arguments: Any) -> dict[str, Any]:
    return {"agents": {"fast-ppo": FAST_PPO[case]}, "cases": [case], **arguments}


# Each is the arguments of one call of `score`. Settings were chosen on seed 100, and on training seed 10.
ENTRIES: dict[str, dict[str, Any]] = {
    "zem-zev": {"agents": ["zem-zev"]},
    "pretrained": {"agents": ["pretrained"]},
    "linear": {"agents": ["linear"], "cases": ["UnknownAndLate"]},
    "linear-point-mass": {
        "agents": ["linear"],
        "cases": ["KnownBody", "NewBody", "HoldPoint", "NoiseAndDelay", "SmallTank", "FarSide", "EightLanders"],
        "seeds": 1,
    },
    "linear-hard": {
        "agents": ["linear"],
        "cases": ["UnknownFarSide", "Boulders", "SeekerOnly", "LidarOnly"],
        "seeds": 1,
    },
    "linear-others": {
        "agents": ["linear"],
        "cases": ["ColdGas", "SampleByCamera", "DeadThruster", "DropAndHop"],
        "seeds": 1,
    },
    "linear-hardest": {"agents": ["linear"], "cases": ["BouldersFromAfar", "LidarAndThrusters"], "seeds": 1},
    "fast-ppo-new-body": _fast_ppo("NewBody", seeds=1),
    "fast-ppo-eight": _fast_ppo("EightLanders"),
    "fast-ppo-far-side": _fast_ppo("UnknownFarSide", seeds=1),
    "fast-ppo-late": _fast_ppo("UnknownAndLate"),
    "fast-ppo-late-long": _fast_ppo("UnknownAndLate", budget="long", seeds=1),
    "fast-ppo-seeker": _fast_ppo("SeekerOnly", seeds=1),
    "fast-ppo-lidar": _fast_ppo("LidarOnly"),
    "fast-ppo-lidar-long": _fast_ppo("LidarOnly", budget="long", seeds=1),
    "fast-ppo-thrusters": _fast_ppo("LidarAndThrusters", seeds=1),
    "boulders": {
        "agents": {"hazard-divert:last_resort=land": "hazard-divert:last_resort=land", "anywhere": Anywhere()},
        "cases": ["Boulders", "BouldersFromAfar"],
    },
    "boulders-realistic": {
        "agents": ["hazard-divert:detector=cnn-realistic,last_resort=land"],
        "cases": ["BouldersFromAfar"],
    },
    "detector": {"agents": {"detector": "detector:last_resort=land"}, "cases": ["BouldersFromAfar"], "seeds": 1},
    "detector-whole-budget": {
        "agents": ["detector:last_resort=land,updates=7500,scenes=1200"],
        "cases": ["BouldersFromAfar"],
        "seeds": 1,
    },
    "unknown-and-late": {
        "agents": ["potential-field:settling=80", "mssg+rbf:settling=80", "pretrained+rbf"],
        "cases": ["UnknownAndLate"],
    },
    "unknown-far-side": {"agents": ["convex:margin=0.4,estimate=always,drift=0.1"], "cases": ["UnknownFarSide"]},
    "new-body": {"agents": TUNED_LAWS, "cases": ["NewBody"]},
    "small-tank": {"agents": TUNED_LAWS, "cases": ["SmallTank"]},
    "eight-landers": {
        "agents": [
            "potential-field",
            "mpc",
            "mpc:predictor=constant-velocity",
            "mssg",
            "polynomial",
            "governor",
            "convex",
        ],
        "cases": ["EightLanders"],
    },
    "noise-and-delay": {"agents": ["zem-zev+ekf", "pretrained+ekf", "convex+ekf"], "cases": ["NoiseAndDelay"]},
    "convex": {"agents": ["convex"], "cases": ["KnownBody", "FarSide"]},
    "hold": {"agents": ["hold"], "cases": ["HoldPoint"]},
    "ballistic": {"agents": ["ballistic"], "cases": ["DropAndHop"]},
}


def main(out: Path, names: tuple[str, ...] = tuple(ENTRIES)) -> None:
    """Write a result file for each of these groups of entries into `out`. Those that ship are in docs/entries."""
    out.mkdir(parents=True, exist_ok=True)
    for name in [checks.one_of("group of entries", name, ENTRIES) for name in names]:
        found = score(**ENTRIES[name], out=Path("runs/leaderboard") / name)
        print(found, end="\n\n", flush=True)
        shutil.copyfile(found.folder / RESULTS_FILE, out / f"{name}.json")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, required=True, help="the folder of the result files")
    parser.add_argument("--names", nargs="*", default=tuple(ENTRIES), help="the groups of entries; by default all")
    main(**vars(parser.parse_args()))
