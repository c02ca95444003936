"""The whole Mg²⁺–H2 study from a rough guess, with AiiDA's share of its time; then `balanced` against it.

    python -m benchmarks.speed.full_curve

Run nothing else meanwhile. It resumes from results/full_curve.json; delete that, or its `times`, to measure again.
"""

import compileall
import functools
import resource
import tempfile
import time
from pathlib import Path

from tabulate import tabulate

import aiida_qcpair
from benchmarks import command
from benchmarks.cache import Cache

GUESS = Path(__file__).parents[2] / "workflows" / "mg_h2.xyz"


@functools.cache
def measure(protocol):
    compileall.compile_dir(Path(aiida_qcpair.__file__).parent, quiet=1)  # As pip does when it installs a wheel.
    with tempfile.TemporaryDirectory() as folder:
        before, began = resource.getrusage(resource.RUSAGE_CHILDREN), time.time()
        results, seconds = command.run(folder, "benchmark", GUESS, "--protocol", protocol, "-m", "all")
        after = resource.getrusage(resource.RUSAGE_CHILDREN)  # Jobs are detached, and so not counted in this.
        again = command.run(folder, "benchmark", GUESS, "--protocol", protocol, "-m", "all")[1]
        spans = sorted((job["started"], job["ended"]) for job in command.job_usage(folder))
    computing, reached = 0.0, 0.0
    for start, end in spans:
        computing, reached = computing + max(0.0, end - max(start, reached)), max(reached, end)
    return {
        "seconds": seconds,
        "seconds_with_no_job": seconds - computing,
        "seconds_before_the_first_job": spans[0][0] - began,
        "seconds_after_the_last_job": began + seconds - reached,
        "seconds_when_repeated": again,
        "aiida_processor_seconds": after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime,
        "references": [[row["kind"], row["scale"], row["distance"], row["energy"]] for row in results["references"]],
        "ranking": [[row[key] for key in ("method", "regmape", "rmse", "mse", "n")] for row in results["ranking"]],
        "energies": {
            name: [row["energy"] for row in results["rows"] if row["method"] == name]
            for name in sorted({row["method"] for row in results["rows"]})
        },
    }


def part(protocol, is_time):
    return {key: value for key, value in measure(protocol).items() if ("seconds" in key) == is_time}


if __name__ == "__main__":
    cache = Cache("full_curve")
    times = cache.get("times", lambda: part("stringent", is_time=True))
    stringent = cache.get("stringent", lambda: part("stringent", is_time=False))
    print(command.hardware(), {key: round(value, 1) for key, value in times.items()})
    print(
        tabulate(
            stringent["references"], ["kind", "r/r_eq", "r (Å)", "kJ/mol"], "github", floatfmt=("", "g", ".4f", ".2f")
        )
    )
    print(
        tabulate(stringent["ranking"], ["functional", "RegMAPE", "RMSE", "MSE", "n"], "github", floatfmt=".2f"),
        flush=True,
    )
    balanced = cache.get("balanced", lambda: part("balanced", is_time=False))
    pairs = zip(balanced["references"], stringent["references"], strict=True)
    print(f"balanced: references within {max(abs(a[-1] - b[-1]) for a, b in pairs):.2f}")
    worst = {
        name: max(abs(a - b) for a, b in zip(balanced["energies"][name], energies, strict=True))
        for name, energies in stringent["energies"].items()
    }
    print("functionals within", {name: round(worst[name], 2) for name in sorted(worst, key=worst.get, reverse=True)})
