"""What the shortcuts of `stringent` and `balanced` change in an interaction energy, in kJ/mol.

    python -m benchmarks.speed.truncation [CASE...]

H2 on a metal has the whole `h2bind` recipe, and is held to plain PySCF with exact integrals. A dimer has a step
for MP2 and one for CCSD(T) − MP2, both in aug-cc-pVTZ, and is held to exact integrals and every orbital. It has no
ghost atoms, so that the fit's own superposition error shows. It resumes from results/truncation.json.
"""

import sys

from tabulate import tabulate

from aiida_qcpair.chemistry.energies.sweep import compute_energies
from aiida_qcpair.model.contract.tasks import EnergyTask
from aiida_qcpair.model.molecule import Molecule
from aiida_qcpair.plans.binding.truncation import shortcuts
from benchmarks.cache import Cache
from benchmarks.peers import exact_values
from benchmarks.speed import reference

LEVELS = {"slight": "stringent", "moderate": "balanced"}
# Near their minima: the first part's atoms and charge, and the second part's atoms.
DIMERS = {
    "HF-HF": ([("F", (0, 0, 0)), ("H", (0.11, 0, 0.92))], 0, [("F", (0, 0, 2.74)), ("H", (-0.86, 0, 3.07))]),
    "Ar-HF": ([("Ar", (0, 0, 0))], 0, [("H", (0, 0, 2.56)), ("F", (0, 0, 3.48))]),
    "Cl--HF": ([("Cl", (0, 0, 0))], -1, [("H", (0, 0, 1.91)), ("F", (0, 0, 2.88))]),
}
CACHE = Cache("truncation")


def total(molecule, chosen):
    def energies(methods, fields):
        task = {"basis": "aug-cc-pVTZ", "methods": methods, "frozen_core": True, **dict(molecule.state)}
        return {x["method"]: x["energy"] for x in compute_energies(molecule, EnergyTask.parse(task | fields))}

    both = energies(["MP2", "CCSD(T)"], {"integrals": "exact", **chosen.coupled_cluster})
    second_order = energies(["MP2"], chosen.second_order) if chosen.second_order else both
    return second_order["MP2"] + both["CCSD(T)"] - both["MP2"]


def dimer(name, level):
    host, charge, guest = DIMERS[name]
    molecules = [
        Molecule(symbols=[x for x, _ in atoms], positions=[x for _, x in atoms], charge=own)
        for atoms, own in ((host + guest, charge), (host, charge), (guest, 0))
    ]
    return reference.interactions([total(each, shortcuts(molecules, level)) for each in molecules])


def energies(case, level):
    if case in DIMERS:
        return CACHE.get(f"{case} {level}", lambda: dimer(case, level))
    if level == "moderate" and (timed := Cache("reference_speed").load().get(f"{case} ours")):
        return timed["energies"]
    if level != "none":
        return CACHE.get(f"{case} {level}", lambda: reference.ours(case, LEVELS[level]))["energies"]
    if case in exact_values.NAMES:
        return [exact_values.reference(case)]
    return Cache("reference_speed").get(f"{case} peer", lambda: reference.peer(case))["energies"]


def row(case):
    exact = energies(case, "none")
    errors = [[x - y for x, y in zip(energies(case, level), exact, strict=True)] for level in LEVELS]
    return [case, min(exact), *(max(each, key=abs) for each in errors)]


if __name__ == "__main__":
    cases = sys.argv[1:] or ["Mg2+:curve", "Cu+", "Mn+", *DIMERS]
    print(tabulate(map(row, cases), ["case", "exact", *LEVELS], "github", floatfmt=".3f"))
