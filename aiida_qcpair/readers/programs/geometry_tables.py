"""The last table of coordinates in the output of ORCA, Psi4, NWChem or xtb, with the charge and the spin."""

import re
from dataclasses import replace
from pathlib import Path
from typing import Any

from ase.units import Bohr

from aiida_qcpair.model import elements
from aiida_qcpair.model.errors import InputError
from aiida_qcpair.readers.formats.molfile import read_sdf
from aiida_qcpair.readers.formats.xyz import read_xyz
from aiida_qcpair.readers.programs.turbomole import read_coord
from aiida_qcpair.readers.state_clues import number_or_nan, whole
from aiida_qcpair.readers.structure_file import PERIODIC, Lines, StructureFile, from_rows
from aiida_qcpair.readers.text_files import PlacedError

_THREE_NUMBERS = r"(?:[ \t]+-?\d+\.\d+){3}"
# A table counts only if an empty line ends it, since a run may be stopped in the middle of one.
_PSI4_TABLE = re.compile(
    r"Geometry \(in (Angstrom|Bohr)\), charge = (-?\d{1,3}), multiplicity = (\d{1,3}):\s*+"
    rf"(?:Center.*\n.*--- *\n)?((?:[ \t]*+[A-Za-z]\S*{_THREE_NUMBERS}.*\n)++)[ \t]*\n"
)
_ORCA_TABLE = re.compile(r"CARTESIAN COORDINATES \(A\.U\.\) *\n-+ *\n *NO LB.*\n((?:[ \t]*+\S.*\n)++)[ \t]*\n")
_NWCHEM_TABLE = re.compile(
    r"Output coordinates in (\S+) \(scale by +(\d+\.\d+) to.*\n\s*No\..*\n.*--- *\n"
    r"((?:[ \t]*+\S.*\n)++)[ \t]*\n"
)


def _rows(text: str, table: re.Match, group: int) -> Lines:
    return list(enumerate(table[group].rstrip("\n").split("\n"), text.count("\n", 0, table.start(group)) + 1))


def _last(pattern: str, text: str) -> tuple[str, ...] | None:
    return next((each.groups() for each in reversed(list(re.finditer(pattern, text)))), None)


def from_orca(path: Path, text: str) -> StructureFile:
    """From the table in bohr, since only that tells ghosts from atoms."""
    if not (tables := list(_ORCA_TABLE.finditer(text))):
        raise InputError("it holds no geometry")
    rows = []
    for number, row in _rows(text, tables[-1], 1):
        if len(cells := row.replace("*", " ").split()) == 8 and cells[1] not in ("Q", "-", ">"):
            rows.append((number, " ".join(["@" * (number_or_nan(cells[2]) == 0) + cells[1], *cells[5:]])))
        elif not row.lstrip().startswith("*"):  # A star marks an ECP's nucleus, and starts the footnote on it.
            raise PlacedError(f"{path}, line {number}", "this is no atom; point charges cannot be applied")
    described = {}
    for key, name in (("charge", "Total Charge +Charge"), ("multiplicity", "Multiplicity +Mult")):
        if value := _last(rf"{name} +\.+ +(-?\d{{1,3}})\s", text):
            described[key] = int(value[0])
    return from_rows(path, rows, described, bohr=True)


def from_psi4(path: Path, text: str) -> StructureFile:
    tables = list(_PSI4_TABLE.finditer(text))
    if not tables:
        raise InputError("it holds no geometry")
    if re.search(r"N-Body|ManyBody|SAPT", text):  # The parts of the molecule are computed beside the whole.
        sizes = [each[4].count("\n") - each[4].count("Gh(") for each in tables]
        tables = [each for each, size in zip(tables, sizes, strict=True) if size == max(sizes)]
    differences = max(map(text.rfind, ("Using finite-differences", "FiniteDifference Computations")))
    table = tables[-1]
    if differences > text.rfind("Final optimized geometry"):  # Of finite differences, only the first is undisplaced.
        table = next((each for each in tables if each.start() > differences), table)
    rows = [(number, re.sub(r"_\w*", "", row)) for number, row in _rows(text, table, 4)]
    found = from_rows(path, rows, {"charge": int(table[2]), "multiplicity": int(table[3])}, table[1] == "Bohr")
    masses = [number_or_nan("".join(row.split()[4:5])) for _, row in rows]
    pairs = enumerate(zip(found.symbols, masses, strict=True), 1)
    return found.with_masses({atom: mass for atom, (symbol, mass) in pairs if symbol == "H" and mass > 1.5})


def from_nwchem(path: Path, text: str) -> StructureFile:
    if "Lattice Parameters" in text:
        raise InputError(PERIODIC)
    if len(set(re.findall(r'Geometry "([^"\n]*)" ->', text))) > 1 or re.search(r"(?m)^ *BSSE ", text):
        raise InputError("it holds several molecules; give one as an XYZ file")
    if not (tables := list(_NWCHEM_TABLE.finditer(text))):
        raise InputError("it holds no geometry")
    table, described = tables[-1], dict[str, Any]()
    scale = 1.0 if table[1] == "angstroms" else float(table[2]) * Bohr
    rows = [(number, _nwchem_atom(row.split(), scale)) for number, row in _rows(text, table, 3)]
    if charge := _last(r"(?m)^ *(?:charge +=|Charge +:) *(-?\d+\.?\d*) *$", text):
        described["charge"] = float(charge[0])
    spin = r"open shells += +(\d{1,3})|alpha electrons += +(\d{1,5})\s+beta  electrons += +(\d{1,5})"
    if counts := _last(rf"{spin}|Spin multiplicity: +-?(\d{{1,3}})", text):
        open_shells, alpha, beta, multiplicity = (int(each or 0) for each in counts)
        described["multiplicity"] = multiplicity or open_shells + abs(alpha - beta) + 1
    return from_rows(path, rows, described, bohr=False)


def _nwchem_atom(cells: list[str], scale: float) -> str:
    """A tag starts with an element's symbol or name, after `bq` for a ghost. An ECP lowers the charge beside it."""
    if len(cells) < 6:
        return " ".join(cells[1:2])  # It is refused as an atom, with its line.
    ghost, tag = cells[1].lower().startswith("bq"), re.sub(r"(?i)^bq", "", cells[1])
    charge = whole(number_or_nan(cells[2])) or 0
    if ghost and number_or_nan(cells[2]):
        raise InputError("it has point charges, which cannot be applied")
    fitting = [each for each in (tag[:2].capitalize(), tag[:1].upper()) if each in elements.SYMBOLS]
    by_charge = elements.SYMBOLS[charge - 1] if 1 <= charge <= len(elements.SYMBOLS) else None
    is_name = tag.isalpha() and len(tag) > 2
    symbol = by_charge if by_charge in fitting or (is_name and by_charge) else next(iter(fitting), cells[1])
    return "{}{} {:.10f} {:.10f} {:.10f}".format(
        "@" * ghost, symbol, *(scale * number_or_nan(each) for each in cells[3:6])
    )


def from_xtb(path: Path, text: str) -> StructureFile:
    """xtb prints a geometry only after an optimisation, and in the format of its input."""
    before, is_there, after = text.rpartition("final structure:")
    if not is_there:
        raise InputError("it holds no geometry, since xtb prints one only after --opt; give xtb's input instead")
    skipped = "\n" * (before.count("\n") + 2)  # So that messages name the right line.
    block = after.split("\n", 2)[-1].partition("Bond Distances")[0]
    if block.startswith("$coord"):
        (found,) = read_coord(path, skipped + block)
    elif "M  END" in block:
        found = read_sdf(path, block.partition("M  END")[0] + "M  END")[0]
    elif count := re.match(r" *(\d{1,6}) *\n", block):
        found = read_xyz(path, skipped + "\n".join(block.split("\n")[: int(count[1]) + 2]), in_angstrom=True)[0]
    else:
        raise PlacedError(f"{path}, line {len(skipped) + 1}", "give the file xtbopt, which xtb wrote beside this one")
    described: dict[str, Any] = {}
    if charge := _last(r"(?:net|total) charge +(-?\d{1,3}(?:\.\d+)?) ", text):
        described["charge"] = round(float(charge[0]))
    if charge and (spin := _last(r"unpaired electrons +(\d{1,3}) | spin +: +(\d{1,2}\.\d+)", text)):
        unpaired = int(spin[0]) if spin[0] else round(2 * float(spin[1]))
        # Unless it is told otherwise, xtb says that it has no unpaired electron and computes a doublet.
        described["multiplicity"] = (
            unpaired or (sum(map(elements.number, found.symbols)) - described["charge"]) % 2
        ) + 1
    return replace(found, described=described, title="", header_line=None)
