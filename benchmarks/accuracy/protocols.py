"""Each protocol's vertical interaction energies, less those of plain PySCF with exact integrals at the papers' level.

    python -m benchmarks.accuracy.protocols [SYSTEM...]

It resumes from results/accuracy.json; delete that to measure again.
"""

import sys
import tempfile

from tabulate import tabulate

from benchmarks import command
from benchmarks.cache import Cache
from benchmarks.peers import exact_values
from benchmarks.systems import SYSTEMS

REFERENCE = "CCSD(T)/CBS"


def ours(name, protocol, **keys):
    with tempfile.TemporaryDirectory() as folder:
        study = command.write_study(folder, SYSTEMS[name].complex(), protocol=protocol, relativistic=False, **keys)
        return {row.get("method", REFERENCE): row["energy"] for row in command.run(folder, *study)[0]["rows"]}


def measured(name, protocol):
    cache, methods = Cache("accuracy"), exact_values.FUNCTIONALS
    sweep = cache.get(f"{name} {protocol} sweep", lambda: ours(name, protocol, workflow="sweep", methods=methods))
    shared = "stringent" if protocol == "balanced" else protocol  # The two differ only in their truncation.
    keys = {"workflow": "reference", "reference": {"recipe": "h2bind", "truncation": "none"}}
    reference = cache.get(f"{name} {shared} reference", lambda: ours(name, shared, **keys))
    return sweep | reference


def errors(name, protocol):
    found = measured(name, protocol)
    differences = [found[method] - exact_values.functional(name, method) for method in exact_values.FUNCTIONALS]
    return [*differences, found[REFERENCE] - exact_values.reference(name)]


if __name__ == "__main__":
    names = sys.argv[1:] or exact_values.NAMES
    rows = [
        [protocol, name, *errors(name, protocol)] for protocol in ("stringent", "balanced", "fast") for name in names
    ]
    print(tabulate(rows, ["protocol", "H2 on", *exact_values.FUNCTIONALS, REFERENCE], "github", floatfmt=".3f"))
