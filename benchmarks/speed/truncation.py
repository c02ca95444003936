"""What the shortcuts of `stringent` and `balanced` change in a reference, in kJ/mol.

    python -m benchmarks.speed.truncation [CASE...]

H2 on a metal has the `h2bind` recipe, and is held to plain PySCF. The dimers have the `converged` recipe, with its
ghost atoms, and are held to the same with exact integrals and every orbital. It resumes from results/truncation.json.
"""

import sys
import tempfile

from tabulate import tabulate

from benchmarks import command
from benchmarks.cache import Cache
from benchmarks.speed import reference

LEVELS = {"slight": "stringent", "moderate": "balanced"}
# Near their minima: the atoms, the charge, and the two fragments.
DIMERS = {
    "HF-HF": ([("F", (0, 0, 0)), ("H", (0.11, 0, 0.92)), ("F", (0, 0, 2.74)), ("H", (-0.86, 0, 3.07))], 0, [2, 2]),
    "Ar-HF": ([("Ar", (0, 0, 0)), ("H", (0, 0, 2.56)), ("F", (0, 0, 3.48))], 0, [1, 2]),
    "Cl--HF": ([("Cl", (0, 0, 0)), ("H", (0, 0, 1.91)), ("F", (0, 0, 2.88))], -1, [1, 2]),
}
CACHE = Cache("truncation")


def dimer(name, choices):
    atoms, charge, fragments = DIMERS[name]
    with tempfile.TemporaryDirectory() as folder:
        study = command.write_study(folder, {"atoms": atoms, "charge": charge, "multiplicity": 1})
        system = {"file": "complex_0.xyz", "fragments": fragments, "fragment_charges": [charge, 0]}
        keys = {"systems": [system], "workflow": "reference", "reference": {"recipe": "converged", **choices}}
        command.write_study(folder, **keys)
        return [row["energy"] for row in command.run(folder, *study)[0]["rows"]]


def exact(case):
    if case in DIMERS:
        return CACHE.get(f"{case} exact", lambda: dimer(case, {"integrals": "exact"}))
    return Cache("reference_speed").get(f"{case} peer", lambda: reference.peer(case))["energies"]


def largest_error(case, level):
    def compute():
        return dimer(case, {"truncation": level}) if case in DIMERS else reference.ours(case, LEVELS[level])["energies"]

    return max((x - y for x, y in zip(CACHE.get(f"{case} {level}", compute), exact(case), strict=True)), key=abs)


if __name__ == "__main__":
    cases = sys.argv[1:] or ["Cu+", "Mg2+:curve", *DIMERS]
    table = [[case, min(exact(case)), *(largest_error(case, level) for level in LEVELS)] for case in cases]
    print(tabulate(table, ["case", "exact", *LEVELS], "github", floatfmt=".3f"))
