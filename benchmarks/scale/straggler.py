"""Twenty systems, of which one's optimisation takes twenty times as long as each of the others'.

    python -m benchmarks.scale.straggler

It is the real command with real jobs (He2), on four slots. Two cores could not show it: the other nineteen
optimisations alone would take one of them as long as the slow one takes the other. So the jobs are told of four cores,
and each sleeps on its core until its time is up. The run is interrupted once the nineteen are ranked, in ten minutes.
"""

import json
import signal
import subprocess
import tempfile
import time
from pathlib import Path

from benchmarks import command
from benchmarks.cache import Cache

SYSTEMS, SLOTS, SLOW_DISTANCE = 20, 4, 2.9
SECONDS, ENERGY_SECONDS = 40, 20  # Of an optimisation, and of each of a system's two other jobs.
PRETENCE = f"""
import json, os, sys, time
os.sched_getaffinity = lambda _: set(range({SLOTS}))
if os.path.exists("job.json"):
    job = json.load(open("job.json"))
    seconds = {SECONDS} if job["kind"] == "optimize" else {ENERGY_SECONDS}
    sys.path.insert(0, os.path.abspath("qcpair.pyz"))
    from aiida_qcpair.chemistry.jobs import main
    def padded(*arguments, compute=main._compute):
        started = time.time()
        is_slow = seconds == {SECONDS} and job["tasks"][0]["molecule"]["positions"][1][2] == {SLOW_DISTANCE}
        is_slow and open("../../../slow", "w").write(json.dumps([started, job["threads"]]))
        compute(*arguments)
        time.sleep(max(0, started + seconds * ({SYSTEMS} if is_slow else 1) - time.time()))
    main._compute = padded
"""
SETTINGS = {
    "protocol": "fast",
    "methods": ["HF", "MP2"],
    "basis": "6-31G",
    "scales": [1.0],
    "geometry": {"method": "HF", "basis": "sto-3g", "check_minimum": False},
    "reference": {"coupled_cluster": 2, "extrapolation": [2, 3]},
}


def measure():
    with tempfile.TemporaryDirectory() as folder:
        atoms = [[("He", (0, 0, 0)), ("He", (0, 0, SLOW_DISTANCE + n / 50))] for n in range(SYSTEMS)]
        study = command.write_study(folder, *({"atoms": x, "charge": 0, "multiplicity": 1} for x in atoms), **SETTINGS)
        (Path(folder) / "sitecustomize.py").write_text(PRETENCE)
        keys = {
            "cwd": folder,
            "stdout": subprocess.DEVNULL,
            "env": command.environment(folder) | {"PYTHONPATH": folder, "TMPDIR": folder},
        }
        with subprocess.Popen([command.BIN / "aiida-qcpair", *study], stderr=subprocess.PIPE, text=True, **keys) as run:
            for line in run.stderr:
                print(line, end="", flush=True)
                if f"{SYSTEMS - 1} of {SYSTEMS} systems are finished" in line:
                    break
            ranked = time.time()
            run.send_signal(signal.SIGINT)
            run.communicate()
        began, threads = json.loads(next(Path(folder).rglob("slow")).read_text())
        lines = [each.read_text().splitlines()[-1] for each in Path(folder).rglob("results.jsonl")]
        jobs = [json.loads(line)["usage"] for line in lines if line.startswith('{"usage"')]
    # There is work that could run until the last job starts.
    first, last = min(began, *(x["started"] for x in jobs)), max(x["started"] for x in jobs)
    busy = threads * (last - began) + sum(x["threads"] * (min(x["ended"], last) - x["started"]) for x in jobs)
    return {
        "jobs": len(jobs) + 1,
        "seconds of the slow optimisation": SECONDS * SYSTEMS,
        "seconds from its start until the others are ranked": ranked - began,
        "share of the slots' time in use": busy / (SLOTS * (last - first)),
    }


if __name__ == "__main__":
    print(command.hardware(), Cache("scale").get("straggler", measure))
