"""The charge-transfer paper's table at wB97X-D/def2-TZVPD, beside ours.

    python -m benchmarks.accuracy.fragments.eda_published [--threads N] [CASE...]

It resumes from results/eda_published.json. The published values are from Veccham, Lee, Mao, Horn and Head-Gordon.
"""

import argparse
import json
import tempfile
from pathlib import Path

from tabulate import tabulate

from benchmarks import command
from benchmarks.cache import Cache

COMPLEXES = Path(__file__).parents[3] / "workflows" / "complexes"
COLUMNS = ["total", "distortion", "frozen", "pol.", "CT", "1→1", "1→2", "2→1", "2→2"]
PUBLISHED = {
    "bh3_nh3": [-133.1, 56.3, 116.5, -148.1, -157.7, -2.7, -16.4, -138.1, -0.5],
    "bf3_nh3": [-90.8, 99.7, 122.8, -157.4, -156.0, 0.0, -5.1, -151.2, 0.2],
    "bh3_co": [-123.6, None, None, None, None, None, -113.8, -171.0, None],
    "bh3_nme3": [-163.8, 65.8, 107.7, -178.4, -159.0, -3.6, -18.1, -136.5, -0.8],
    "adenine_thymine": [-63.8, 5.6, -7.4, -26.2, -35.8, 0.3, -25.4, -10.7, 0.0],
    "vco5_co": [None, None, None, None, None, None, -172.9, None, None],
}
LARGE = ("adenine_thymine", "vco5_co")  # These take `balanced`, where the boranes take `stringent`.


def decomposition(name, threads):
    with tempfile.TemporaryDirectory() as folder:
        protocol = "balanced" if name in LARGE else "stringent"
        results, seconds = command.run(
            folder, "eda", COMPLEXES / f"{name}.xyz", "--protocol", protocol, "--memory", 8, "--threads", threads
        )
        (usage,) = command.job_usage(folder)
    kept = ("terms", "classical", "transfer", "perturbative", "polarization_virtuals", "warnings")
    cost = {"protocol": protocol, "threads": threads, "seconds": seconds, "peak_memory_gb": usage["peak_memory_gb"]}
    return {**{key: results[key] for key in kept}, "covps": results["covps"][:4], **cost}


def distortion(name, threads):
    """As `eda --distortion` has it, but without a second decomposition, and without frequencies."""
    from aiida_qcpair.model.contract.machine import configure_libraries

    configure_libraries(threads)
    from aiida_qcpair.chemistry.engine.resources import Resources
    from aiida_qcpair.chemistry.geometry.optimize import optimize
    from aiida_qcpair.model.system import Complex, System
    from aiida_qcpair.model.units import KJ_PER_MOL_PER_HARTREE
    from aiida_qcpair.plans.eda import decomposition as eda
    from aiida_qcpair.plans.workflows import settings_for
    from aiida_qcpair.readers.structures import read_structure

    file = read_structure(COMPLEXES / f"{name}.xyz")
    settings = settings_for("eda", "balanced", {"distortion": True, "geometry": {"check_minimum": False}})
    curve = eda.rigid_scan(Complex.of(System.parse(file.described), file.symbols, file.positions), settings)

    def lowering(job):
        steps = []
        minimum = optimize(curve.species[job.species], job.task, Resources(threads, 6e9), steps.append)
        return KJ_PER_MOL_PER_HARTREE * (steps[0] - minimum["energy"])

    jobs = [job for job in eda.jobs_of(curve, settings).values() if job.species.startswith("fragment")]
    return sum(Cache("eda_distortion").get(f"{name} {job.species}", lambda job=job: lowering(job)) for job in jobs)


if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("cases", nargs="*", default=list(PUBLISHED))
    parser.add_argument("--threads", type=int, default=2)
    arguments, table = parser.parse_args(), []
    for name in arguments.cases:
        ours = Cache("eda_published").get(name, lambda name=name: decomposition(name, arguments.threads))
        print(
            name, json.dumps({key: ours[key] for key in ("covps", "seconds", "peak_memory_gb", "warnings")}), flush=True
        )
        strain = None if PUBLISHED[name][0] is None else distortion(name, arguments.threads)
        terms, pairs = ours["terms"], [value for row in ours["transfer"]["energy"] for value in row]
        total = None if strain is None else terms["interaction"] + strain
        table.append([name, total, strain, terms["frozen"], terms["polarization"], terms["charge_transfer"], *pairs])
        table.append(["*published*", *(None if value is None else f"*{value}*" for value in PUBLISHED[name])])
    cells = [[f"{value:.2f}" if isinstance(value, float) else value for value in row] for row in table]
    print(tabulate(cells, ["complex", *COLUMNS], "github", disable_numparse=True))
