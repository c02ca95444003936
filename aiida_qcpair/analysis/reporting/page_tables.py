"""A run's tables as data for the page, which sorts, searches and saves them. See scripts/tables.js."""

from typing import Any

import pandas as pd

from aiida_qcpair.analysis.reporting.marks import Marks
from aiida_qcpair.analysis.run_tables import cell_text
from aiida_qcpair.plans.eda.adiabatic import SURFACES

_TITLES = {
    "adiabatic_terms": "Terms between the relaxed surfaces",
    "surfaces": "Surface by surface",
    "transfer": "Charge transfer by donor and acceptor",
    "forward_backward": "Forward and backward donation",
    "covps": "Orbital pairs (COVPs)",
    "capacities": "Usable capacity by system",
    "minima": "Minima of the curves",
    "references": "References and their terms",
    "interactions": "Interaction energies",
    "orders": "By order",
    "many_body": "By the number of bodies",
    "per_molecule": "Means over the clusters, for each molecule",
}
# Shown in place of these headers, so that the three parts are not added to their sum again.
_PARTS_OF_FROZEN = {
    "electrostatics (kJ/mol)": "= electrostatics",
    "Pauli repulsion (kJ/mol)": "+ Pauli repulsion",
    "dispersion (kJ/mol)": "+ dispersion",
}
_MAIN_UNITS = ("(kJ/mol)", "(hartree)")


def _column(header: str, cells: pd.Series, is_marked: bool) -> dict[str, Any]:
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


def page_table(name: str, table: pd.DataFrame, marks: Marks, notes: list[list[int]] | None = None) -> dict[str, Any]:
    """Each of the `rows` ends with the numbers of its notes.

    :param notes: those numbers, where each line has its own. Otherwise they go by its system and its method.
    """
    table = table.drop(columns="warnings", errors="ignore")
    if notes is None:
        places = [(line.get("system"), line.get("method")) for line in table.to_dict("records")]
        by_place = {place: marks.concerning(*place) for place in set(places)}
        notes = [by_place[place] for place in places]
    energies = [header for header in table if header.endswith(_MAIN_UNITS)]
    main = next((x for x in energies if x.startswith("interaction")), energies[0] if energies else table.columns[-1])
    columns = [_column(header, table[header], header == main) for header in table]
    # A name that every line shares stands above the table, and leaves the room to the numbers.
    shared = [header for header in ("system", "method") if header in table and table[header].nunique() == 1]
    return {
        "name": name,
        "title": _TITLES.get(name, name.capitalize()),
        "subject": ", ".join(table[header].iloc[0] for header in shared),
        "columns": [each | {"hidden": each["title"] in shared} for each in columns],
        "rows": [
            [*(None if pd.isna(cell) else cell for cell in line), own]
            for line, own in zip(table.itertuples(index=False), notes, strict=True)
        ],
    }
