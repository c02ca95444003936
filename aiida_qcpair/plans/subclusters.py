"""Some of a cluster's fragments, as a complex of their own."""

from collections.abc import Sequence

from aiida_qcpair.model.contract.tasks import Part
from aiida_qcpair.model.system import Complex, System


def subcluster(complex_: Complex, members: Sequence[int]) -> Complex:
    """The `members` count from 0, and keep their charges and the directions of their spins against each other."""
    of_all = complex_.parts()
    parts = [of_all[each] for each in members]
    joined = Part.joined(parts)
    molecule, sign = joined.of(complex_.molecule), -1 if joined.excess_alpha < 0 else 1
    spins = [sign * each.excess_alpha for each in parts]
    system = System(
        name=f"{complex_.name}, fragments {'+'.join(str(each + 1) for each in members)}",
        charge=molecule.charge,
        multiplicity=molecule.multiplicity,
        fragments=tuple(tuple(joined.atoms.index(atom) + 1 for atom in each.atoms) for each in parts),
        fragment_charges=tuple(each.charge for each in parts),
        fragment_multiplicities=tuple(spin + 1 if spin >= 0 else spin - 1 for spin in spins),
    )
    return Complex.of(system, molecule.symbols, molecule.positions)
