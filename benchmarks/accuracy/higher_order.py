"""CCSDT(Q) − CCSD(T) in the interaction energy of Cu⁺–H2, which the H2Bind papers give as −1.8 kJ/mol.

python -m benchmarks.accuracy.higher_order
"""

import time

from aiida_qcpair.chemistry.energies.sweep import compute_energies
from aiida_qcpair.model.contract.tasks import HIGHER_ORDER_BASIS, EnergyTask
from aiida_qcpair.model.methods.cores import reference_core
from aiida_qcpair.model.molecule import Molecule
from aiida_qcpair.model.units import KJ_PER_MOL_PER_HARTREE
from benchmarks.cache import Cache


def beyond(lines, charge):
    symbols, *columns = zip(*map(str.split, lines), strict=True)
    molecule = Molecule(symbols=symbols, positions=list(zip(*columns, strict=True)), charge=charge)
    level = {"basis": HIGHER_ORDER_BASIS, "integrals": "exact", "frozen_core": reference_core(symbols)}
    task, started = EnergyTask(methods=["CCSD(T)", "CCSDT(Q)"], charge=charge, **level), time.process_time()
    energies = {each["method"]: each["energy"] for each in compute_energies(molecule, task)}
    return {
        "kJ/mol": KJ_PER_MOL_PER_HARTREE * (energies["CCSDT(Q)"] - energies["CCSD(T)"]),
        "core seconds": time.process_time() - started,
    }


if __name__ == "__main__":
    atoms, cache = Cache("h2bind_subset").load()["Cu+_1H2"]["regenerated geometry"], Cache("higher_order")
    whole, ion = cache.get("Cu+_1H2", lambda: beyond(atoms, 1)), cache.get("Cu+", lambda: beyond(atoms[:1], 1))
    print(whole, ion, f"{whole['kJ/mol'] - ion['kJ/mol']:.2f} kJ/mol; H2 has no such term", sep="\n")
