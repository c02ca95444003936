"""How the engine's cost grows with the number of jobs, and a query's with the number of stored energies.

    python benchmarks/scale.py [jobs=100] [jobs=1000] [energies=30000] [energies=300000]

Run nothing else meanwhile. It resumes from results/scale.json.
"""

import json
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import command
import numpy as np
from cache import Cache

SCALES = [0.75, 0.9, 1.0, 1.1, 1.25, 1.5]


def jobs(count):
    """The decomposition of He2 at this many distances, which is one tiny job each."""
    with tempfile.TemporaryDirectory() as folder:
        pairs = [
            {"atoms": [("He", (0, 0, 0)), ("He", (0, 0, 3 + n / 977))], "charge": 0, "multiplicity": 1}
            for n in range(count // 50)
        ]
        scales = [1 + n / 50 for n in range(50)]
        study = command.write_study(folder, *pairs, workflow="eda", methods=["HF"], basis="6-31G", scales=scales)
        seconds, done = command.run(folder, *study)[1], len(command.job_usage(folder))
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)  # Jobs are detached, and so not counted in this.
    return {
        "jobs": done,
        "seconds a job": seconds / done,
        "AiiDA's processor seconds a job": (usage.ru_utime + usage.ru_stime) / done,
        "AiiDA's peak GB": usage.ru_maxrss * 1024 / 1e9,
    }


def energies(count):
    """Made-up energies of 55 functionals at seven points, ranked and stored as one benchmark, and read back."""
    import aiida
    from aiida import orm
    from aiida.common import LinkType

    from aiida_qcpair import analysis
    from aiida_qcpair.model.settings import settings_for
    from aiida_qcpair.plans.ranking import benchmark_results

    aiida.load_profile()
    settings, random, notes = (
        settings_for("benchmark", None, {}),
        np.random.default_rng(0),
        {"warnings": [], "failures": []},
    )
    systems = [{"name": f"s{n}", "category": f"c{n % 4}", "multiplicity": 1} for n in range(round(count / 385))]
    points = [*((scale, "adiabatic") for scale in SCALES), (1.0, "vertical")]
    references = [
        {
            "system": x["name"],
            "scale": s,
            "kind": kind,
            "guest": None,
            "distance": 2 * s,
            "energy": 60 * (s - 1) ** 2 - 20,
        }
        for x in systems
        for s, kind in points
    ]
    rows = [
        {**x, "method": m.name, "energy": x["energy"] + random.normal()} for x in references for m in settings.methods
    ]
    times = [time.perf_counter()]
    results = benchmark_results(
        {"systems": systems, **notes}, {"rows": references, **notes}, {"rows": rows, **notes}, settings
    )
    times.append(time.perf_counter())
    run = orm.WorkChainNode(process_type="aiida.workflows:qcpair.benchmark")
    run.base.links.add_incoming(orm.Dict(settings.to_dict()).store(), LinkType.INPUT_WORK, "settings")
    orm.Dict(results).store().base.links.add_incoming(run.store(), LinkType.RETURN, "results")
    times.append(time.perf_counter())
    found = len(analysis.interaction_energies())
    analysis.ranking()
    times.append(time.perf_counter())
    return {"energies": found, **dict(zip(("rank", "store", "query"), np.diff(times).tolist(), strict=True))}


def in_a_new_process(case):
    with tempfile.TemporaryDirectory() as folder:
        if case.startswith("energies"):
            command.run(folder, "setup")
        arguments = [sys.executable, Path(__file__), "--one", case]
        return json.loads(subprocess.check_output(arguments, env=command.environment(folder)))


if __name__ == "__main__":
    if sys.argv[1:2] == ["--one"]:
        kind, _, count = sys.argv[2].partition("=")
        print(json.dumps({"jobs": jobs, "energies": energies}[kind](int(count))))
    else:
        for case in sys.argv[1:] or ["jobs=100", "jobs=1000", "energies=30000", "energies=300000"]:
            print(case, Cache("scale").get(case, lambda case=case: in_a_new_process(case)))
