"""A run's tables as data for the page, which sorts, searches and saves them. See scripts/tables.js."""

from functools import cache
from typing import Any

from aiida_qcpair.analysis.reporting.marks import Marks
from aiida_qcpair.plans.eda.adiabatic import SURFACES
from aiida_qcpair.plans.views.tables import SYSTEM_AND_METHOD, Table, cell_text

# Shown in place of these headers, so that the three parts are not added to their sum again.
_PARTS_OF_FROZEN = {
    "electrostatics (kJ/mol)": "= electrostatics",
    "Pauli repulsion (kJ/mol)": "+ Pauli repulsion",
    "dispersion (kJ/mol)": "+ dispersion",
}
_MAIN_UNITS = ("(kJ/mol)", "(hartree)")


def _column(header: str, cells: list[object], is_marked: bool) -> dict[str, Any]:
    column: dict[str, Any] = {"title": header, "marked": is_marked}
    if any(isinstance(each, float) for each in cells):
        column["digits"] = len(cell_text(header, 0.0).partition(".")[2])
    # The surfaces' numbers come formatted, as their units differ from line to line.
    column["text"] = header not in SURFACES and any(isinstance(each, str) for each in cells)
    if header in _PARTS_OF_FROZEN:
        column |= {"shown": _PARTS_OF_FROZEN[header], "style": "part"}
    elif header == "frozen (kJ/mol)":
        column["style"] = "sum"
    return column


def page_table(table: Table, marks: Marks) -> dict[str, Any]:
    """Each of the `rows` ends with the numbers of its notes: its own, or else those of its system and its method."""
    headers, concerning = table.without("notes").columns, cache(marks.concerning)
    cells = {header: [line.get(key) for line in table.lines] for key, header in headers.items()}
    notes = [
        marks.numbers(line["warnings"])
        if "warnings" in line
        else concerning(*(line.get(key) if headers.get(key) == key else None for key in SYSTEM_AND_METHOD))
        for line in table.lines
    ]
    energies = [header for header in cells if header.endswith(_MAIN_UNITS)] or [list(cells)[-1]]
    main = next((header for header in energies if header.startswith("interaction")), energies[0])
    # A name that every line shares stands above the table, and leaves the room to the numbers.
    shared = [header for header in SYSTEM_AND_METHOD if len(set(cells.get(header, ())) - {None}) == 1]
    return {
        "name": table.name,
        "title": table.title,
        "subject": ", ".join(table.lines[0][header] for header in shared),
        "columns": [_column(x, cells[x], x == main) | {"hidden": x in shared} for x in cells],
        "rows": [list(row) for row in zip(*cells.values(), notes, strict=True)],
    }
