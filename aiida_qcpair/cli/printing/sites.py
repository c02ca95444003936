"""What the optimisations compared, and the thermochemistry of a site."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import click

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


def print_thermochemistry(rows: Sequence[Mapping[str, Any]]) -> None:
    def name(row: Mapping[str, Any]) -> list[str]:
        return [row["system"], row["method"]]

    headers = ["system", "energy from", "electronic", "±", "zero point", "at 0 K", "stretch shift/cm⁻¹"]
    energies = [
        [
            *name(x),
            x["electronic"],
            x.get("reference", {}).get("uncertainty"),
            x["zero_point"],
            x["binding_0k"],
            x["stretch_shift"],
        ]
        for x in rows
    ]
    print_table("Binding energies (kJ/mol; negative binds)", headers, energies, 2)
    headers = ["system", "energy from", "T/K", "ΔH/(kJ/mol)", "ΔS/(J/(mol K))", "ΔG/(kJ/mol)", "usable capacity"]
    keys = "kelvin", "enthalpy", "entropy", "free_energy", "usable_capacity"
    thermal = [[*name(row), *(each[key] for key in keys)] for row in rows for each in row["temperatures"]]
    print_table("From the gas at 1 bar", headers, thermal, 2)
    for system, frequencies in {row["system"]: row["frequencies"] for row in rows}.items():
        click.echo(
            click.wrap_text(f"Frequencies of {system} (cm⁻¹): {' '.join(f'{x:.0f}' for x in frequencies)}") + "\n"
        )
