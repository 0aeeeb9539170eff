"""Compute the references of the benchmark's cases, as for a new version of the suite. All take about ten minutes."""

import argparse
from pathlib import Path

from asteroid_landing.experiments.common.records import output_path
from asteroid_landing.experiments.scoring.references import find_reference, write_reference
from asteroid_landing.experiments.scoring.scores import chosen_cases


def main(out: Path, cases: tuple[str, ...] = ()) -> None:
    """Write a file for each case into `out`. Those that ship are in experiments/scoring/references."""
    out.mkdir(parents=True, exist_ok=True)
    for case in chosen_cases(cases):
        path = output_path(out / f"{case.name}.json", "")
        reference = find_reference(case)
        write_reference(path, reference)
        scores = reference.privileged_scores
        print(f"{case.name}: {case.privileged} succeeds in {(scores > 0).mean():.1%}, and scores {scores.mean():.3f}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, required=True, help="the folder of the references")
    parser.add_argument("--cases", nargs="*", default=(), help="the cases; by default all")
    main(**vars(parser.parse_args()))
