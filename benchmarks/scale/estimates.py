"""The dry run's estimates against the energy jobs that ran in these folders, and the coefficients that would fit best.

    python -m benchmarks.scale.estimates FOLDER...

Each FOLDER is an AIIDA_PATH, such as those of h2bind_subset.py and a24.py.
"""

import json
import sys
from pathlib import Path

import numpy as np
from scipy.optimize import nnls

from aiida_qcpair.chemistry.jobs.amounts import SECONDS, amounts_of
from aiida_qcpair.model.contract.tasks import EnergyTask
from aiida_qcpair.model.molecule import Molecule


def measured(folder):
    """Each finished task's amounts of work and core seconds."""
    for file in Path(folder).glob(".aiida/scratch/**/results.jsonl"):
        job = json.loads(file.with_name("job.json").read_text())
        lines = [json.loads(line) for line in file.read_text().splitlines()]
        if job["kind"] == "energy" and lines and "usage" in lines[-1]:
            usage = lines[-1]["usage"]
            tasks = [(Molecule.parse(x["molecule"]), EnergyTask.parse(x["task"])) for x in job["tasks"]]
            amounts = np.sum([list(amounts_of(*each).values()) for each in tasks], axis=0)
            yield amounts, (usage["ended"] - usage["started"]) * usage["threads"]


if __name__ == "__main__":
    amounts, seconds = map(np.array, zip(*(each for folder in sys.argv[1:] for each in measured(folder)), strict=True))
    relative = amounts / seconds[:, None]
    scales = np.maximum(relative.max(axis=0), 1e-30)
    best = dict(zip(SECONDS, nnls(relative / scales, np.ones(len(seconds)))[0] / scales, strict=True))
    for name, coefficients in (("in use", SECONDS), ("best", best)):
        ratios = relative @ list(coefficients.values())
        print(name, {key: float(f"{value:.2g}") for key, value in coefficients.items()})
        print(f"  estimated/measured in {len(ratios)} jobs: {ratios.min():.2f} to {ratios.max():.2f},", end=" ")
        print(f"and {ratios @ seconds / seconds.sum():.2f} in all")
