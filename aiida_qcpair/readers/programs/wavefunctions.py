"""The molecule in a Molden file or a formatted checkpoint file.

Neither's basis set or orbitals are needed, and those are where programs differ and libraries fail.
"""

import re
from collections import defaultdict
from pathlib import Path

from aiida_qcpair.model import elements
from aiida_qcpair.model.errors import InputError
from aiida_qcpair.model.limits import check_limit
from aiida_qcpair.readers.state_clues import StateClues, number_or_nan, whole
from aiida_qcpair.readers.structure_file import PERIODIC, Lines, StructureFile, from_rows, isotope_mass, numbered
from aiida_qcpair.readers.text_files import PlacedError

_LARGEST_PLAIN_CHARGE = 4  # Beyond it, core electrons or occupied orbitals are likelier missing from the file.


def read_molden(path: Path, text: str) -> list[StructureFile]:
    """The format states no charge or spin, so they come from the orbitals' occupations."""
    sections = _sections(text)
    if "atoms" not in sections:
        raise InputError("it has no section [Atoms]")
    if "cell" in sections:
        raise InputError(PERIODIC)
    (line, unit), *rows = sections["atoms"]
    if not re.search(r"(?i)au|ang|bohr", unit):
        raise PlacedError(f"{path}, line {line}", "[Atoms] must be followed by its unit, AU or Angs")
    atoms, nuclei = [], []
    for number, row in rows:
        if len(cells := row.split()) != 6 or (nucleus := whole(number_or_nan(cells[2]))) is None:
            raise PlacedError(f"{path}, line {number}", "expected an element, its place, its charge and coordinates")
        label = re.sub(r"(?i)^(ghost|x)[-_]", "", cells[0])
        atoms.append((number, " ".join(["@" * (nucleus == 0) + label, *cells[3:]])))
        nuclei.append(nucleus)
    found = from_rows(path, atoms, {}, "ang" not in unit.lower(), header_line=line)
    clues = StateClues()
    _read_occupations(clues, sections.get("mo", ()), sum(_without_cores(path, found.symbols, nuclei, sections)))
    return [clues.applied_to(found)]


def _sections(text: str) -> dict[str, list[tuple[int, str]]]:
    """By name in lower case. A section's first line is what follows its name."""
    sections: dict[str, list[tuple[int, str]]] = {}
    lines: list[tuple[int, str]] = []
    for number, line in numbered(text):
        if found := re.match(r"\s*\[([^\]]*)\](.*)", line):
            lines = sections[found[1].strip().lower()] = [(number, found[2])]
        elif line.strip():
            lines.append((number, line))
    return sections


def _without_cores(path: Path, symbols: list[str], nuclei: list[int], sections: dict) -> list[int]:
    """The nuclear charges that the orbitals feel. PySCF lists ECPs' cores in [core], and others in [Pseudo]."""
    felt = list(nuclei)
    for name in ("core", "pseudo"):
        for number, row in sections.get(name, [None])[1:]:
            found = re.fullmatch(r"\s*(?:[A-Za-z]\w*\s+)?(\d{1,6})[\s:]+(\d{1,3})(?:\.0*)?\s*", row)
            if not found or not 1 <= (atom := int(found[1])) <= len(felt):
                raise PlacedError(f"{path}, line {number}", "expected an atom's number, and a number of electrons")
            felt[atom - 1] = elements.number(symbols[atom - 1]) - int(found[2]) if name == "core" else int(found[2])
    return felt


def _read_occupations(clues: StateClues, lines: Lines, protons: int) -> None:
    by_spin: dict[str, list[float]] = defaultdict(list)
    header: dict[str, str] = {}
    for _, line in [*lines, (0, "")]:
        key, is_header, value = line.lower().partition("=")
        if is_header:
            header[key.strip()] = value.strip()
        elif header:
            by_spin[header.get("spin", "alpha")].append(number_or_nan(header.get("occup", "0")))
            header = {}
    alpha, beta = by_spin["alpha"], by_spin["beta"]
    if not any(alpha):
        return
    charge = protons - sum(alpha) - sum(beta)
    words = f"the sum of the orbitals' occupations, {protons - charge:.6g} beside nuclei of {protons},"
    if abs(charge) > _LARGEST_PLAIN_CHARGE:
        clues.hint("charge", words)
    else:
        clues.state("charge", charge, words)
    if beta:
        clues.unpaired(sum(alpha) - sum(beta), "the orbitals' occupations")
    elif all(each in (0, 1, 2) for each in alpha) and abs(charge) <= _LARGEST_PLAIN_CHARGE:
        clues.unpaired(alpha.count(1), "the orbitals' occupations")
    else:
        clues.hint("multiplicity", "a set of orbitals without spins")


def read_checkpoint(path: Path, text: str) -> list[StructureFile]:
    """Gaussian's format, which Q-Chem and Psi4 write too."""
    numbers, coordinates = _field(text, "Atomic numbers"), _field(text, "Current cartesian coordinates")
    check_limit("atoms in a structure", len(numbers))
    nuclei = _field(text, "Nuclear charges") or numbers
    if not numbers or len(coordinates) != 3 * len(numbers) or len(nuclei) != len(numbers):
        raise InputError("it needs 'Atomic numbers', and as many 'Nuclear charges' and 'Current cartesian coordinates'")
    if any(_field(text, "Number of translation vectors")) or any(_field(text, "Translation vectors")):
        raise InputError(PERIODIC)
    if 0 in numbers:
        raise InputError(f"atom {numbers.index(0) + 1} is a ghost whose element is not stored; give the run's input")
    line = text.count("\n", 0, text.find("Atomic numbers")) + 1
    rows = [
        (line, "{}{:g} {} {} {}".format("@" * (nucleus == 0), number, *coordinates[3 * atom : 3 * atom + 3]))
        for atom, (number, nucleus) in enumerate(zip(numbers, nuclei, strict=True))
    ]
    found, clues = from_rows(path, rows, {}, bohr=True), StateClues()
    alpha, beta = (_field(text, f"Number of {spin} electrons") for spin in ("alpha", "beta"))
    for key in ("charge", "multiplicity"):
        for value in _field(text, key.capitalize()):
            clues.state(key, value, f"the field {key.capitalize()}")
    if alpha and beta:
        clues.state("charge", sum(nuclei) - alpha[0] - beta[0], "the numbers of electrons")
        clues.unpaired(alpha[0] - beta[0], "the numbers of electrons")
    weights = enumerate(zip(found.symbols, _field(text, "Integer atomic weights"), strict=False), 1)
    heavy = {atom: isotope_mass("H", weight) for atom, (symbol, weight) in weights if symbol == "H" and weight > 1}
    return [clues.applied_to(found.with_masses(heavy))]


def _field(text: str, name: str) -> list[float]:
    """A number, or an array's numbers; none if the file has no such field."""
    found = re.search(rf"(?m)^{name}[ \t]+[IR][ \t]+(?:N=[ \t]*(\d{{1,9}})((?:[ \t]*\n[-+ \t\d].*)*)|(\S+))", text)
    if not found:
        return []
    values = list(map(number_or_nan, (found[3] or found[2]).split()))
    if len(values) != int(found[1] or 1) or not all(abs(each) < 1e9 for each in values):
        raise InputError(f"the field {name!r} does not hold {found[1] or 1} numbers; is the file cut short?")
    return values
