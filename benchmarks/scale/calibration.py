"""The estimates of optimisations, decompositions and many-body terms, against their processor time on one thread.

    python -m benchmarks.scale.calibration

It resumes from results/calibration.json. The larger optimisations' times are those of benchmarks/speed/minima.py.
"""

import time
from collections import defaultdict
from contextlib import chdir
from importlib import import_module
from pathlib import Path
from tempfile import TemporaryDirectory

from aiida_qcpair.model.contract.machine import configure_libraries
from benchmarks.cache import Cache

WORKFLOWS = Path(__file__).parents[2] / "workflows"
OPTIMIZATIONS = [("fast", "Li+_1H2"), ("fast", "Mg+_1H2"), ("balanced", "Li+_1H2")]
DECOMPOSITIONS = [("fast", "h2bind/Li+_1H2"), ("balanced", "h2bind/Mg+_1H2"), ("fast", "complexes/bh3_nh3")]


def complex_in(name):
    from aiida_qcpair.model.system import Complex
    from aiida_qcpair.readers.structures import read_structure

    file = read_structure(WORKFLOWS / f"{name}.xyz")
    return Complex.of(file.system({}), file.symbols, file.positions)


def optimization(protocol, name):
    from aiida_qcpair.model.settings.protocols import settings_for
    from aiida_qcpair.plans.binding.relaxation import relaxation_task

    guess = complex_in(f"h2bind/{name}")
    return guess.molecule, relaxation_task(guess, "complex", guess.molecule, settings_for("scan", protocol))


def cases():
    """The kind of each job, its name, its molecule and its task. An environment comes just before its terms."""
    from aiida_qcpair.model.settings.protocols import settings_for
    from aiida_qcpair.plans.eda import decomposition
    from aiida_qcpair.plans.many_body import expansion

    for protocol, name in OPTIMIZATIONS:
        yield "optimize", f"{protocol} {name}", *optimization(protocol, name)
    for protocol, name in DECOMPOSITIONS:
        settings = settings_for("eda", protocol)
        curve = decomposition.rigid_scan(complex_in(name), settings)
        (job,) = decomposition.jobs_of(curve, settings).values()
        yield "eda", f"{protocol} {name}", curve.species[job.species], job.task
    cluster, settings = complex_in("complexes/li_water3"), settings_for("mbe", "fast", {"schemes": ["polbe", "vacuum"]})
    for label, series in expansion.series_of(cluster, settings).items():
        for terms in ([], series.terms)[not series.task.has_environment :]:
            yield "many_body", f"{label}, {len(terms)} terms", cluster.molecule, series.task.replace(terms=terms)


def measured(kind, molecule, task):
    import numpy as np

    from aiida_qcpair.chemistry.engine.resources import Resources
    from aiida_qcpair.model.contract.outcomes import ARRAYS_FILE, ENVIRONMENT_FOLDER

    run, records = import_module(f"aiida_qcpair.chemistry.jobs.{kind}").run, []
    started = time.process_time()
    run([{"label": "a", "molecule": molecule.to_dict(), "task": task.to_dict()}], Resources(1, 3e9), records.append)
    seconds = time.process_time() - started
    assert not any("cause" in each.get("step", each) for each in records if not isinstance(each.get("step"), float))
    if kind == "many_body" and not task.terms:
        Path(ENVIRONMENT_FOLDER).mkdir(exist_ok=True)
        for name, array in np.load(ARRAYS_FILE).items():
            np.save(f"{ENVIRONMENT_FOLDER}/{name}.npy", array)
    return seconds


def main():
    from aiida_qcpair.chemistry.jobs.estimates import seconds_and_bytes

    cache, times = Cache("calibration"), defaultdict(dict)
    with TemporaryDirectory() as folder, chdir(folder):
        for kind, name, *work in cases():
            times[kind][name] = work, cache.get(f"{kind} {name}", lambda kind=kind, work=work: measured(kind, *work))
    for key, found in Cache("minima").load().items():
        if len(words := key.split()) == 3 and words[2] == "shipped" and found["seconds"]:
            times["optimize"][" ".join(words[:2])] = optimization(*words[:2]), found["seconds"]
    for kind, own in times.items():
        ratios = {name: seconds_and_bytes([work])[0] / seconds for name, (work, seconds) in own.items()}
        print(f"{kind}: estimated/measured is {min(ratios.values()):.2f} to {max(ratios.values()):.2f} in {len(own)}")
        for name, ratio in ratios.items():
            print(f"  {name}: {own[name][1]:.1f} s, {ratio:.2f}")


if __name__ == "__main__":
    configure_libraries(1)
    main()
