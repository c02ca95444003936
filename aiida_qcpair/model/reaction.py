"""One entry of a user's own set: a sum of molecules' energies, and perhaps its reference value."""

from collections import defaultdict
from collections.abc import Mapping, Sequence

from pydantic import Field

from aiida_qcpair.model.errors import InputError, unknown
from aiida_qcpair.model.left_out import LeftOut
from aiida_qcpair.model.molecule import Molecule
from aiida_qcpair.model.record import Record
from aiida_qcpair.model.system import Label
from aiida_qcpair.model.total_energy import can_be_total_energy, rough_total_energy
from aiida_qcpair.model.units import KJ_PER_MOL_PER_HARTREE

_ZERO = 1e-6


class Reaction(Record):
    name: Label
    category: Label | None = None
    # Coefficients and molecules' names. Not a mapping, since AiiDA's keys cannot hold every name.
    terms: tuple[tuple[float, Label], ...] = Field(min_length=1)
    reference: float | None = None  # kJ/mol; with none, it is computed
    relativistic: bool | None = None  # Whether that given reference has X2C, if that is known.

    def check(self, molecules: Mapping[str, Molecule]) -> None:
        """Raise unless this is an energy difference, or one molecule's total energy. An error's key tells its kind."""
        for name in (name for _, name in self.terms if name not in molecules):
            raise InputError(unknown("molecule", name, molecules))
        terms = [(coefficient, molecules[name]) for coefficient, name in self.terms]
        if len(terms) > 1:
            self._check_balance(terms)
        if self.reference is None:
            return
        if abs(self.reference) > _ZERO and all(abs(_net_coefficient(each, terms)) < _ZERO for _, each in terms):
            raise InputError(
                f"the terms of {self.name!r} have the same geometry, charge and spin, so they cancel; its reference "
                "must be for an electric field or an excited state, which cannot be computed",
                ("reference", "cancels"),
            )
        if len(terms) == 1 and terms[0][0]:
            self._check_total(terms[0][1], self.reference / terms[0][0] / KJ_PER_MOL_PER_HARTREE)

    def left_out(self, message: str, kind: str = "") -> LeftOut:
        return LeftOut(self.name, self.category, message, kind or message)

    def _check_balance(self, terms: Sequence[tuple[float, Molecule]]) -> None:
        """Atoms must balance. Electrons and bare protons have no energy, and need not."""
        excess: dict[str, float] = defaultdict(float)
        for coefficient, molecule in terms:
            for symbol in molecule.real_symbols:
                excess[symbol] += coefficient
        if abs(excess["H"] - sum(coefficient * each.charge for coefficient, each in terms)) < _ZERO:
            del excess["H"]
        if left := [f"{count:+g} {symbol}" for symbol, count in excess.items() if abs(count) > _ZERO]:
            raise InputError(f"the atoms of {self.name!r} do not balance: {', '.join(left)} is left over", ("terms",))

    def _check_total(self, molecule: Molecule, hartree: float) -> None:
        if not can_be_total_energy(molecule, hartree):
            raise InputError(
                f"{self.name!r} has one term, so it stands for an all-electron total energy, but its reference is "
                f"{hartree:.6g} hartree where neutral {molecule.formula} has about {rough_total_energy(molecule):.3g}; "
                "a dipole moment, a polarisability or any other property cannot be scored",
                ("reference", "total"),
            )


def _net_coefficient(molecule: Molecule, terms: Sequence[tuple[float, Molecule]]) -> float:
    """Of all the terms that are this molecule, under whatever name."""
    alike = ((coefficient, each) for coefficient, each in terms if each.symbols == molecule.symbols)
    return sum(coefficient for coefficient, each in alike if each is molecule or each.identity == molecule.identity)
