"""One entry of a user's own set: a sum of molecules' energies, and perhaps its reference value."""

from collections import defaultdict
from collections.abc import Mapping

from pydantic import Field

from aiida_qcpair.model.errors import InputError, unknown
from aiida_qcpair.model.molecule import Molecule
from aiida_qcpair.model.record import Record
from aiida_qcpair.model.system import Label


class Reaction(Record):
    name: Label
    category: Label | None = None
    # Coefficients and molecules' names. Not a mapping, since AiiDA's keys cannot hold every name.
    terms: tuple[tuple[float, Label], ...] = Field(min_length=1)
    reference: float | None = None  # kJ/mol; with none, it is computed

    def check(self, molecules: Mapping[str, Molecule]) -> None:
        """Atoms must balance. Electrons and bare protons have no energy, and need not. One term is a total."""
        charge = 0.0
        excess: dict[str, float] = defaultdict(float)
        for coefficient, name in self.terms:
            if name not in molecules:
                raise InputError(unknown("molecule", name, molecules))
            for symbol in molecules[name].real_symbols:
                excess[symbol] += coefficient
            charge += coefficient * molecules[name].charge
        if len(self.terms) == 1:
            return
        if abs(excess["H"] - charge) < 1e-6:
            del excess["H"]
        if left := [f"{count:+g} {symbol}" for symbol, count in excess.items() if abs(count) > 1e-6]:
            raise InputError(f"the atoms of {self.name!r} do not balance: {', '.join(left)} is left over")
