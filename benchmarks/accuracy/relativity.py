"""The relativistic term of Cu⁺–H2 in the recipe `converged`, and its HF and MP2 levels beside Psi4's own X2C.

    python -m benchmarks.accuracy.relativity FOLDER PSI4

PSI4 is the `psi4` program. It runs with exact integrals, in basis sets that the Basis Set Exchange has uncontracted.
FOLDER keeps each finished energy, so a second run resumes; the results stay in results/relativity.json.
"""

import json
import subprocess
import sys
from pathlib import Path

from benchmarks.accuracy.references import results_of  # First, since it sets the threads before NumPy loads.

# isort: split
import basis_set_exchange as bse

from aiida_qcpair.model.system import Complex, System
from aiida_qcpair.model.units import KJ_PER_MOL_PER_HARTREE
from aiida_qcpair.plans.binding.curve import vertical_curve
from aiida_qcpair.plans.binding.interactions import reference_requests
from aiida_qcpair.plans.workflows import settings_for
from benchmarks.cache import Cache

COMPLEX = Complex.of(System(charge=1), ["Cu", "H", "H"], [(0, 0, 0), (0.3912, 0, 1.7255), (-0.3912, 0, 1.7255)])
CURVE = vertical_curve(COMPLEX, counterpoise=False)
STEPS = {"plain": -1, "x2c": 1}
BASIS = {"Cu": "cc-pwCVTZ", "H": "aug-cc-pVTZ"}
INPUT = """
import json
memory 2 GB
molecule {{
{charge} 1
{atoms}
}}
set {{
basis own
basis_relativistic own
scf_type pk
mp2_type conv
num_frozen_docc {frozen}
relativistic {relativistic}
}}
energy("mp2")
with open("energies.json", "w") as file:
    json.dump({{"HF": variable("SCF TOTAL ENERGY"), "MP2": variable("MP2 TOTAL ENERGY")}}, file)
"""


def term(energies_of):
    """By level, in kJ/mol. `energies_of` gives total energies for a species and the step `plain` or `x2c`."""
    weights = {(label, step): sign * x for label, x in CURVE.points[0].terms.items() for step, sign in STEPS.items()}
    energies = {key: energies_of(*key) for key in weights}
    levels = next(iter(energies.values()))
    return {x: KJ_PER_MOL_PER_HARTREE * sum(weights[key] * energies[key][x] for key in weights) for x in levels}


def ours(folder):
    settings = settings_for("reference", "balanced", {"reference": {"recipe": "converged"}})
    results = results_of([each for each in reference_requests(CURVE, settings) if each.step in STEPS], folder)

    def energies(label, step):
        records = results[label, step][0]["methods"]
        return {"HF": records["MP2"]["terms"]["mean_field"], **{name: x["energy"] for name, x in records.items()}}

    return term(energies)


def psi4(folder, program):
    uncontracted = {"uncontract_segmented": True, "uncontract_general": True, "header": False}
    functions = "".join(bse.get_basis(name, [x], fmt="gaussian94", **uncontracted) for x, name in BASIS.items())

    def energies(label, step):
        molecule, work = CURVE.species[label], folder / f"psi4_{label}_{step}"
        if not (work / "energies.json").exists():
            work.mkdir(exist_ok=True)
            (work / "own.gbs").write_text(f"spherical\n****\n{functions}")
            atoms = "\n".join(
                f"{x} {' '.join(map(str, y))}" for x, y in zip(molecule.symbols, molecule.positions, strict=True)
            )
            choices = {"frozen": 5 * molecule.symbols.count("Cu"), "relativistic": "x2c" if step == "x2c" else "no"}
            (work / "input.dat").write_text(INPUT.format(charge=molecule.charge, atoms=atoms, **choices))
            subprocess.run([program, "--scratch", "."], cwd=work, check=True)
        return json.loads((work / "energies.json").read_text())

    return term(energies)


if __name__ == "__main__":
    folder, cache = Path(sys.argv[1]), Cache("relativity")
    folder.mkdir(exist_ok=True)
    print("ours", cache.get("ours", lambda: ours(folder)))
    print("Psi4", cache.get("Psi4", lambda: psi4(folder, sys.argv[2])))
