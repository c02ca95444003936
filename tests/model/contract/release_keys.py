"""Prints the keys of one task of each kind and of each special case, by whichever release is on the path.

`release_keys.json` is its output under the release d2b1393.
"""

import json

from aiida_qcpair.model.contract.keys import method_key, result_key
from aiida_qcpair.model.contract.tasks import EdaTask, EnergyTask, ManyBodyTask, OptimizeTask
from aiida_qcpair.model.methods.table import Method, find_method, method_names
from aiida_qcpair.model.molecule import Molecule


def pair(first, second, charges=(0, 0), spins=(0, 0)):
    state = {"charge": sum(charges), "multiplicity": 1 + sum(spins)}
    molecule = Molecule(symbols=[first, second], positions=[(0, 0, 0), (0, 0, 2.5)], **state)
    fragments = [{"atoms": [n], "charge": charges[n], "excess_alpha": spins[n]} for n in (0, 1)]
    return molecule, {"basis": "def2-SVP", **state}, fragments


def cases():
    molecules = {
        "HeNe": pair("He", "Ne"),
        "Li+Ar": pair("Li", "Ar", (1, 0)),
        "CaO": pair("Ca", "O"),
        "Al3+He": pair("Al", "He", (3, 0)),
        "Cu+He": pair("Cu", "He", (1, 0)),
        "LiHe": pair("Li", "He", spins=(1, 0)),
    }
    for name, (molecule, level, fragments) in molecules.items():
        tasks = {
            "energy": EnergyTask(methods=["HF"], **level),
            "energy with X2C": EnergyTask(methods=["HF"], relativistic=True, **level),
            "energy with a searched state": EnergyTask(methods=["HF"], search_states=True, **level),
            "energy with a named state": EnergyTask(methods=["HF"], occupations=[[[[1.0] * 6] * 6] * 2], **level),
            "minimum with a searched state": OptimizeTask(method="PBE", search_states=True, **level),
            "environment by vdW-DF": ManyBodyTask(method="HF", env_method="vdW-DF2", fragments=fragments, **level),
        }
        for core in (True, False, {"Ca": 5}):
            tasks[f"energy with the core {core}"] = EnergyTask(methods=["MP2"], frozen_core=core, **level)
        for method in ("PBE", "vdW-DF"):
            tasks[f"minimum by {method}"] = OptimizeTask(method=method, **level)
            tasks[f"surface by {method}"] = OptimizeTask(method=method, fragments=fragments, surface="frozen", **level)
            tasks[f"decomposition by {method}"] = EdaTask(method=method, fragments=fragments, **level)
        for method in ("PBE", "vdW-DF", "MP2", "CCSD(T)", "XYG3", "PTPSS"):
            tasks[f"term by {method}"] = ManyBodyTask(method=method, fragments=fragments, **level)
        yield from ((f"{name}: {kind}", molecule, task) for kind, task in tasks.items())


def keys():
    own = [
        Method(name="on other orbitals", xc="PBE,PBE", orbitals="HF"),
        Method(name="on vdW-DF orbitals", xc="PBE,PBE", orbitals="vdW-DF"),
        Method(name="a calculator", calculator={"name": "lj", "arguments": {"rc": None}}),
    ]
    methods = {each.name: method_key(each) for each in (*map(find_method, method_names()), *own)}
    return methods | {name: result_key(molecule, task) for name, molecule, task in cases()}


if __name__ == "__main__":
    print(json.dumps(keys(), indent=0))
