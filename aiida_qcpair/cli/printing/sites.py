"""The minima, electronic states and spins that the optimisations compared."""

from collections.abc import Iterable, Mapping
from typing import Any

from aiida_qcpair.cli.printing.tables import print_table


def print_comparisons(systems: Iterable[Mapping[str, Any]]) -> None:
    minima, states, spins = [], [], []
    for system in systems:
        minima += [[system["name"], n, x["gap"], x["starts"]] for n, x in enumerate(system.get("minima", ()), 1)]
        for part, prefix in (("complex", ""), ("host", "host_")):
            place = system["name"], part
            states += [
                [*place, x["d_electrons"], x["s_electrons"], x["gap"]] for x in system.get(f"{prefix}states", ())
            ]
            for each in system.get(f"{prefix}spins", ()):
                spins.append([*place, each["multiplicity"], each["gap"], "yes" if each["relaxed"] else "no"])
    for title, headers, rows, text_columns in (
        ("Distinct minima", ["minimum", "gap", "starts"], minima, 1),
        ("Spins", ["of", "multiplicity", "gap", "optimised"], spins, 2),
        ("Low electronic states", ["of", "d electrons", "s electrons", "gap"], states, 2),
    ):
        if rows:
            print_table(f"{title} (kJ/mol)", ["system", *headers], rows, text_columns)
