"""How a valuation spec's cube behaves over many seeds.

    python scripts/sampling_study.py errors SPEC SEEDS [KEY=VALUE ...]
    python scripts/sampling_study.py alarms SPEC SEEDS [KEY=VALUE ...]

`errors` gives each martingale test's worst error over the dates, from Sobol and from random paths.
`alarms` counts the sound cubes that `esg validate` fails. The keys are as for `--set`.
"""

from __future__ import annotations

import sys
import tempfile

import numpy as np

import esg
from esg.simulation.engine import Simulation
from esg.simulation.martingales import martingales
from esg.workflows.job import open_job
from esg.workflows.scenarios import prepare_simulation


def errors(spec: str, seeds: int, overrides: list[str], output: str) -> None:
    with open_job(spec, "cube", overrides=overrides, output=output) as job:
        first, section = prepare_simulation(job)[0], job.spec.project
    tests = martingales(first.plan)
    for sampling, points in (("sobol", section.points_per_scrambling), ("random", None)):
        worst = np.empty((len(tests), seeds))
        for seed in range(seeds):
            simulation = Simulation(
                first.calibration,
                first.steps,
                seed,
                sobol_points=points,
                construction=section.construction,
            )
            paths = simulation.run(section.paths)
            worst[:, seed] = [np.abs(test.ratios(paths).mean(axis=0) - 1).max() for test in tests]
        for test, own in zip(tests, worst, strict=True):
            print(
                f"{sampling:7}{test.column.name:22} median {np.median(own):6.2%}, "
                f"9 in 10 under {np.quantile(own, 0.9):6.2%}; "
                f"within 0.5 %: {np.mean(own < 0.005):4.0%}, within 2 %: {np.mean(own < 0.02):4.0%}"
            )


def alarms(spec: str, seeds: int, overrides: list[str], output: str) -> None:
    failed, nearest = 0, 0.0
    for seed in range(seeds):
        seeded = [*overrides, f"seed={seed}"]
        esg.project(spec, overrides=seeded, output=output, workers=1)
        found = esg.validate(spec, overrides=seeded, output=output, workers=1).summary
        failed += not found["matches_calibration"]
        for item in found["agreement"]:
            nearest = max(
                nearest, abs(np.inf if item["z"] is None else item["z"]) / found["z_limit"]
            )
            if not item["passed"]:
                print(f"seed {seed}: {item['test']} of {item['subject']}, z = {item['z']}")
    print(f"{failed} of {seeds} cubes failed. The largest z was {nearest:.2f} of its limit.")


if __name__ == "__main__":
    study, path, count, *settings = sys.argv[1:]
    with tempfile.TemporaryDirectory() as folder:
        {"errors": errors, "alarms": alarms}[study](path, int(count), settings, folder)
