"""Plain energies that cost what a task's steps do, and the sizes of their basis sets. The estimates rest on these."""

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any

from pyscf import gto

from aiida_qcpair.chemistry.correlation.frozen_core import core_rule, sizes_by_rule
from aiida_qcpair.chemistry.engine.basis import mole_of, spin_count
from aiida_qcpair.chemistry.engine.fitting import scf_fitting_mole
from aiida_qcpair.chemistry.engine.symmetry import group_order
from aiida_qcpair.model.contract.tasks import EnergyTask, ManyBodyTask, Numerics, Part, Task
from aiida_qcpair.model.methods.table import Method
from aiida_qcpair.model.molecule import Molecule
from aiida_qcpair.model.settings.reference import cardinal_in

MOST_ATOMS_FOR_SYMMETRY = 80  # The search grows as their third power or faster, and CCSD(T) cannot have more.
_MOST_REMEMBERED = 1000
_NATURAL_ORBITALS = {2: 14, 3: 22, 4: 26}  # That CCSD(T) keeps for each orbital of a region, by the basis's size.
_MOST_OVER_ASKED, _AUXILIARY_FOR_EACH_ORBITAL = 1.125, 6

_sizes: dict[Any, tuple[gto.Mole, int]] = {}


def sizes_of(molecule: Molecule, numerics: Numerics) -> tuple[gto.Mole, int]:
    """A `Mole` of the same atoms, which may lie elsewhere, and the number of its fitting functions."""
    chosen = numerics.model_dump_json(include={"basis", "zones", "cartesian", "shared_fit", "fit_virtual_pairs"})
    if (key := (molecule.symbols, molecule.state, chosen)) not in _sizes:
        if len(_sizes) >= _MOST_REMEMBERED:
            _sizes.clear()
        mol = mole_of(molecule, numerics)
        _sizes[key] = mol, scf_fitting_mole(mol, numerics)[0].nao
    return _sizes[key]


def kind_of(molecule: Molecule, task: Task) -> str:
    """Equal for tasks that differ only in where their atoms are."""
    return f"{molecule.symbols} {molecule.state} {task.model_dump_json(exclude={'structure', 'state_from'})}"


def irreps_of(molecule: Molecule, task: EnergyTask) -> int:
    """Those that CCSD(T) will gain from. Eight give little more than four, and an open shell may have fewer."""
    has_blocks = task.shared_fit and any(each.coupled_cluster for each in task.methods)
    if not has_blocks or task.zones or len(molecule.symbols) > MOST_ATOMS_FOR_SYMMETRY:
        return 1
    return min(group_order(molecule), 2 if molecule.unpaired_electrons else 4)


def as_energy(task: Numerics, method: Method, **changes: Any) -> EnergyTask:
    numerics = {key: getattr(task, key) for key in Numerics.model_fields} | {"zones": getattr(task, "zones", ())}
    return EnergyTask(**numerics | changes, methods=(method,))


def by_basis(molecule: Molecule, task: EnergyTask) -> Iterator[tuple[Molecule, EnergyTask]]:
    """The task, divided as its job divides it: a composite method has its own basis, and a calculator has none."""
    if plain := [each for each in task.methods if not (each.calculator or each.own_basis)]:
        yield molecule, task if len(plain) == len(task.methods) else task.replace(methods=plain)
    for method in (each for each in task.methods if each.own_basis):
        yield molecule.without_ghosts(), as_energy(task, method, basis=method.own_basis, cartesian=False, zones=())


def frozen_orbitals(molecule: Molecule, task: EnergyTask | ManyBodyTask, method: Method) -> list[int]:
    """Of each atom."""
    symbols = {atom: molecule.symbols[atom] for atom in molecule.real_atoms}
    return sizes_by_rule(sizes_of(molecule, task)[0], task.basis, core_rule(method, task.frozen_core), symbols)


def orbitals_of_host(molecule: Molecule, task: EnergyTask) -> float:
    """The correlated electron pairs of the host of the task's region."""
    if not task.region:
        return 0.0
    mol, host = sizes_of(molecule, task)[0], task.region.host
    frozen = frozen_orbitals(molecule, task, next(each for each in task.methods if each.is_correlated))
    return sum(mol.atom_charge(x) / 2 - frozen[x] for x in host.atoms) - host.charge / 2


def shapes_in_region(molecule: Molecule, task: EnergyTask) -> list[tuple[int, int]]:
    """About how many occupied and virtual orbitals of each spin CCSD(T) has on a large site."""
    mol, region = sizes_of(molecule, task)[0], task.region
    frozen = frozen_orbitals(molecule, task, next(each for each in task.methods if each.coupled_cluster))
    far = max(0.0, orbitals_of_host(molecule, task) - _MOST_OVER_ASKED * region.orbitals) if region else 0.0
    share = _NATURAL_ORBITALS[min(cardinal_in(task.basis) or 3, 4)]
    counts = [(max(0, round(each - sum(frozen) - far)), mol.nao - each) for each in mol.nelec[: spin_count(mol)]]
    return [(near, min(virtual, share * (near + 3))) for near, virtual in counts]


def compressed_count(shapes: Sequence[tuple[int, int]], fitting_functions: int) -> int:
    """About how many natural auxiliary functions these orbitals need."""
    return min(fitting_functions, _AUXILIARY_FOR_EACH_ORBITAL * max(map(sum, shapes)))


def correlation_of(term: Molecule, task: ManyBodyTask) -> EnergyTask:
    """An energy that costs what a term's correlation does."""
    method = task.method
    changes: dict[str, Any] = {"frozen_core": dict(zip(term.symbols, frozen_orbitals(term, task, method), strict=True))}
    if task.integrals == "fitted" and method.name in ("MP2", "CCSD(T)"):
        changes |= {"shared_fit": "compact", "fit_virtual_pairs": bool(method.coupled_cluster)}
    return as_energy(task, method, **changes)


def kinds_of_terms(
    cluster: Molecule, task: ManyBodyTask, terms: Sequence[Sequence[int]]
) -> Iterator[tuple[int, int, Molecule]]:
    """For each set of terms with like fragments: how many they are, how many fragments each has, and one of them."""
    names = [f"{sorted(each.symbols(cluster))} {each.charge} {each.excess_alpha}" for each in task.fragments]
    kinds = [tuple(sorted(names[each] for each in term)) for term in terms]
    examples = dict(zip(kinds, terms, strict=True))
    for kind, count in Counter(kinds).items():
        yield count, len(kind), Part.joined([task.fragments[each] for each in examples[kind]]).of(cluster)


def kinds_of_fragments(cluster: Molecule, task: ManyBodyTask) -> Iterator[tuple[int, Molecule]]:
    """How many there are of each kind, and one of them."""
    singles = [(each,) for each in range(len(task.fragments))]
    return ((count, fragment) for count, _, fragment in kinds_of_terms(cluster, task, singles))
