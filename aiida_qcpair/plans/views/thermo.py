"""The view of a thermochemistry."""

from collections.abc import Collection, Iterator, Sequence

from aiida_qcpair.model.results.binding import ReferenceRow
from aiida_qcpair.plans.views.base import Citing, View
from aiida_qcpair.plans.views.binding import COMPARISONS, REFERENCE_LEVEL, comparison_tables, references_table
from aiida_qcpair.plans.views.tables import Line, Table, in_kj


class ThermoView(View):
    attributes = {"thermochemistry": "rows"}
    rows_tell_relativity = True

    def make_tables(self) -> Iterator[Table]:
        labels = {"system": "system", "method": "energy from"}
        lines = [{**row, "uncertainty": row.get("reference", {}).get("uncertainty")} for row in self.rows]
        values = in_kj(["electronic", "uncertainty"]) | in_kj({"zero_point": "zero point", "binding_0k": "at 0 K"})
        values["stretch_shift"] = "stretch shift (cm⁻¹)"
        yield Table("binding", "Binding energies (kJ/mol; negative binds)", lines, labels, values, {"uncertainty": "±"})
        lines = [{**row, **each} for row in self.rows for each in row["temperatures"]]
        values = {"kelvin": "T (K)", **in_kj({"enthalpy": "enthalpy", "free_energy": "free energy"})}
        values |= {"entropy": "entropy (J/(mol K))", "usable_capacity": "usable capacity (fraction of sites)"}
        short = {"enthalpy": "ΔH (kJ/mol)", "free_energy": "ΔG (kJ/mol)", "entropy": "ΔS (J/(mol K))"}
        short["usable_capacity"] = "usable capacity"
        yield Table("temperatures", "From the gas at 1 bar", lines, labels, values, short)
        lines = [
            {"system": system, "part": part, "frequency": frequency}
            for system, row in {row["system"]: row for row in self.rows}.items()
            for part, prefix in (("complex", ""), ("host", "host_"), ("guest", "guest_"))
            for frequency in row[f"{prefix}frequencies"]
        ]
        labels = {"system": "system", "part": "of"}
        yield Table("frequencies", "Frequencies", lines, labels, {"frequency": "frequency (cm⁻¹)"})
        yield references_table(self.references)
        yield from comparison_tables(self.results["systems"])

    def terminal(self, show_all: bool, methods: Collection[str]) -> Iterator[Table | str]:
        yield from self.tables_named("binding", "temperatures")
        for system, frequencies in {row["system"]: row["frequencies"] for row in self.rows}.items():
            yield f"Frequencies of {system} (cm⁻¹): {' '.join(f'{each:.0f}' for each in frequencies)}"
        yield from self.tables_named(*COMPARISONS)

    def sentences(self, paragraph: Citing) -> Iterator[str]:
        yield (
            "Thermal terms are those of an ideal gas at 1 bar and a rigid rotor, with harmonic frequencies "
            f"from differences of analytic gradients, and a quasi-harmonic entropy{paragraph.cite('quasi_harmonic')}."
        )

    @property
    def references(self) -> Sequence[ReferenceRow]:
        return [row["reference"] for row in self.rows if "reference" in row]

    @staticmethod
    def for_query(row: Line) -> Line:
        level = REFERENCE_LEVEL if "reference" in row else {}
        return {"energy": row["electronic"], "kind": "adiabatic", "error": None, "reference": None, **level}
