"""How the engine's cost grows with the number of jobs, and a query's with the number of stored energies.

    python -m benchmarks.scale.many_jobs [jobs=100] [jobs=1000] [energies=30000] [energies=300000] [report=30000]

Run nothing else meanwhile. It resumes from results/scale.json.
"""

import json
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from benchmarks import command
from benchmarks.cache import Cache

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
    from aiida_qcpair.plans.scoring.ranking import benchmark_results
    from aiida_qcpair.plans.workflows import settings_for

    aiida.load_profile()
    settings, random, notes = (
        settings_for("benchmark", None, {}),
        np.random.default_rng(0),
        {"warnings": [], "failures": []},
    )
    systems = [
        {"name": f"s{n}", "category": f"c{n % 4}", "multiplicity": 1, "formula": "LiH2"}
        for n in range(round(count / 385))
    ]
    points = [*((scale, "adiabatic") for scale in SCALES), (1.0, "vertical")]
    references = [
        {
            "system": x["name"],
            "scale": s,
            "kind": kind,
            "guest": None,
            "distance": 2 * s,
            "energy": (5 + 7 * (n % 9)) * ((1 - np.exp(3 - 3 * s)) ** 2 - 1),
            "components": None,
        }
        for n, x in enumerate(systems)
        for s, kind in points
    ]
    own = {m.name: (random.normal(0, 0.1), random.lognormal(3)) for m in settings.methods}
    rows = [
        {**x, "method": name, "energy": x["energy"] * (1 + bias) + random.normal(), "core_seconds": cost}
        for x in references
        for name, (bias, cost) in own.items()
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


def report(count):
    """Seconds to write that benchmark's report, to open it in Chromium, and to sort its longest table."""
    import shutil

    from selenium import webdriver

    from aiida_qcpair import analysis

    energies(count)
    options = webdriver.ChromeOptions()
    for flag in ("headless=new", "no-sandbox", "disable-background-networking", "host-resolver-rules=MAP * ~NOTFOUND"):
        options.add_argument(f"--{flag}")
    service = webdriver.ChromeService(shutil.which("chromedriver"))
    with tempfile.TemporaryDirectory() as folder, webdriver.Chrome(options, service) as browser:
        page, times = Path(folder) / "report.html", [time.perf_counter()]
        analysis.report("last", page)
        times.append(time.perf_counter())
        browser.get(page.as_uri())
        browser.execute_script("document.querySelector('[data-name=energies]').closest('details').open = true")
        browser.implicitly_wait(300)
        header = browser.find_element("css selector", "[aria-busy=false] [data-name=energies] th.main")
        times.append(time.perf_counter())
        header.click()
        browser.execute_script("return document.body.offsetHeight")
        times.append(time.perf_counter())
        return {
            "MB": page.stat().st_size / 1e6,
            **dict(zip(("write", "open", "sort"), np.diff(times).tolist(), strict=True)),
        }


def in_a_new_process(case):
    with tempfile.TemporaryDirectory() as folder:
        if not case.startswith("jobs"):
            command.run(folder, "setup")
        arguments = [sys.executable, "-m", __spec__.name, "--one", case]
        return json.loads(subprocess.check_output(arguments, env=command.environment(folder)))


if __name__ == "__main__":
    if sys.argv[1:2] == ["--one"]:
        kind, _, count = sys.argv[2].partition("=")
        print(json.dumps({"jobs": jobs, "energies": energies, "report": report}[kind](int(count))))
    else:
        for case in sys.argv[1:] or ["jobs=100", "jobs=1000", "energies=30000", "energies=300000", "report=30000"]:
            print(case, Cache("scale").get(case, lambda case=case: in_a_new_process(case)))
