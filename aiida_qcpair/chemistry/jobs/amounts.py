"""How much work of each kind a plain energy takes."""

import numpy as np

from aiida_qcpair.chemistry.energies.sweep import suits_single_precision
from aiida_qcpair.chemistry.engine.fock import resolved
from aiida_qcpair.chemistry.engine.screened import is_screened
from aiida_qcpair.chemistry.engine.xc.functional import orbital_functional_of
from aiida_qcpair.chemistry.jobs.stand_ins import (
    compressed_count,
    frozen_orbitals,
    irreps_of,
    orbitals_of_host,
    shapes_in_region,
    sizes_of,
)
from aiida_qcpair.model.contract.tasks import EnergyTask
from aiida_qcpair.model.molecule import Molecule

# Seconds on one Zen 3 core for each unit of `amounts_of`. benchmarks/scale/estimates.py measures how well they do.
SECONDS = {
    "tasks": 0.3,
    "factors": 5e-8,
    "exact_build": 5e-9,
    "exchange": 3e-9,
    "grid": 3e-8,
    "non_local": 3e-9,
    "exact_pt2": 1e-9,
    "fitted_pt2": 1e-10,
    "rpa": 1.5e-8,
    "ccsd": 3e-9,
    "triples": 1e-10,
    "shared_integrals": 2.5e-8,
    "shared_scf": 1e-9,
    "fitted_ccsd": 1.5e-10,
    "fitted_triples": 7e-11,
    "screened_factors": 2e-11,
    "screened_exchange": 3.5e-10,
    "site_coulomb": 4e-9,
    "single_pt2": 1.7e-11,
    "full_triples": 1.5e-8,
    "quadruples": 1.5e-9,
}
_OVERLAPPING_FUNCTIONS = 420  # Half of those that one function overlaps with in a large molecule.
_LONG_RANGE, _COULOMB_ALONE = 0.4, 0.1  # Their costs beside those of the full exchange.


def amounts_of(molecule: Molecule, task: EnergyTask) -> dict[str, float]:
    """In the units of `SECONDS`."""
    mol, fitting = sizes_of(molecule, task)
    task, size = resolved(task, mol.nao), float(mol.nao)
    spins, occupied, exact = 1 + bool(molecule.unpaired_electrons), mol.nelec[0], task.integrals != "fitted"
    fields = {orbital_functional_of(each) for each in task.methods if not each.calculator}
    omegas, is_single = {each.omega for each in fields} - {0}, suits_single_precision(task, len(fields))
    repeats = spins if is_single else spins**2  # Without other SCFs to learn from, an open shell takes more steps.
    frozen = sum(task.frozen_core.get(x, 0) for x in molecule.real_symbols) if isinstance(task.frozen_core, dict) else 0
    active, virtual = max(0, occupied - frozen), size - occupied
    second_order = [each.pt2.fitted or not exact for each in task.methods if each.pt2]
    clusters = (1 + 3 * bool(molecule.unpaired_electrons)) * sum(bool(each.coupled_cluster) for each in task.methods)
    full_triples = (1 + 7 * bool(molecule.unpaired_electrons)) * sum(each.has_full_triples for each in task.methods)
    non_local_grids = [x.non_local.grid_for(task.non_local_grid) for x in fields if x.non_local]
    amounts = {
        "tasks": 1.0 + len(fields),
        "factors": (1 + len(omegas)) * size**2 * fitting,
        "exact_build": exact * size**4,
        "exchange": repeats * (1 + len(fields)) * size**2 * fitting * (occupied + 10) / (4 if is_single else 1),
        "grid": repeats * sum(x.variables > 0 for x in fields) * mol.natm * float(np.prod(task.grid)) * size,
        "non_local": sum((mol.natm * float(np.prod(each))) ** 2 for each in non_local_grids),
        "exact_pt2": second_order.count(False) * spins * size**4 * (occupied + 10),
        "fitted_pt2": second_order.count(True) * spins * size**2 * fitting * (occupied**2 + 100),
        "rpa": sum(each.is_rpa for each in task.methods) * spins * occupied * size * fitting**2,
        "ccsd": clusters * (active**2 + 30) * virtual**4,
        "triples": clusters * active**3 * virtual**4,
        "full_triples": full_triples * active**3 * virtual**5,
        "quadruples": sum(each.coupled_cluster == "CCSDT(Q)" for each in task.methods) * active**4 * virtual**5,
    }
    if is_screened(mol, task):
        amounts = _screened(molecule, task, amounts)
    elif task.shared_fit:
        irreps = irreps_of(molecule, task)
        if task.natural_cutoff:  # Few of the ghosts' orbitals are kept.
            own = float(np.diff(mol.aoslice_by_atom()[list(molecule.real_atoms), 2:]).sum())
            virtual = min(virtual, 1.1 * own - occupied)
        amounts = {
            "tasks": 1.0,
            "shared_integrals": size**2 * fitting,
            "shared_scf": spins * size * fitting * (size + fitting / 5) * (occupied + 10),
            "fitted_pt2": amounts["fitted_pt2"] / 4,
            "fitted_ccsd": clusters
            * virtual**3
            * (active**2 * (virtual + 16 * active) / irreps + virtual * fitting / 20),
            "fitted_triples": clusters * active**3 * virtual**4 / irreps**1.5,
        }
    return dict.fromkeys(SECONDS, 0.0) | amounts


def _screened(molecule: Molecule, task: EnergyTask, dense: dict[str, float]) -> dict[str, float]:
    """For a large molecule, from what it would take with dense factors."""
    mol, fitting = sizes_of(molecule, task)
    fields = {orbital_functional_of(each) for each in task.methods if not each.calculator}
    size, occupied, spins = float(mol.nao), mol.nelec[0], 1 + bool(molecule.unpaired_electrons)
    pairs = size * min(size / 2, _OVERLAPPING_FUNCTIONS)
    sets = 1 + _LONG_RANGE * len({each.omega for each in fields} - {0})
    builds = sum(bool(each.exchange) + _LONG_RANGE * bool(each.omega) + _COULOMB_ALONE for each in fields)
    shares = 3 if task.zones else 1  # A complex and its two parts have the same integrals.
    amounts = {
        "tasks": dense["tasks"],
        "screened_factors": sets * pairs * fitting * (fitting + 3000) / shares,
        "screened_exchange": spins**3 * builds * size**2 * fitting * (occupied + 30),
        "exact_build": dense["exact_build"],
        "grid": dense["grid"] * (occupied + 60) / 150 / (3 if task.zones else 1),
        "non_local": dense["non_local"] / (6 if task.zones else 1),
        "rpa": dense["rpa"],
    }
    if task.zones and not any(each.has_exchange for each in fields):
        amounts |= {"screened_factors": 0.0, "screened_exchange": 0.0, "site_coulomb": len(fields) * pairs * fitting}
    if correlated := [each for each in task.methods if each.is_correlated]:
        active = max(0, occupied - sum(frozen_orbitals(molecule, task, correlated[0])))
        repeats = 1 if task.shared_fit else len(correlated)
        pairs_of_orbitals = float(active**2)
        if task.region and task.region.second_order:
            guest = max(0.0, active - orbitals_of_host(molecule, task))
            pairs_of_orbitals = min(pairs_of_orbitals, (task.region.second_order + guest) ** 2 + 2 * guest * active)
        amounts["single_pt2"] = repeats * spins**2 * pairs_of_orbitals * (size - occupied) ** 2 * fitting
    if task.shared_fit and any(each.coupled_cluster for each in task.methods):
        (near, virtual), *_ = shapes = shapes_in_region(molecule, task)
        ladder = virtual * compressed_count(shapes, fitting) / 20
        amounts["fitted_ccsd"] = spins**2 * virtual**3 * (near**2 * (virtual + 16 * near) + ladder)
        amounts["fitted_triples"] = spins**2 * near**3 * virtual**4
        amounts["screened_exchange"] += spins * size**2 * fitting * (near + virtual) / 10
    return amounts
