"""The molecule in an input file of Gaussian, ORCA, Q-Chem or Psi4. All else is ignored."""

import re
from dataclasses import replace
from itertools import groupby
from pathlib import Path
from typing import Any

from aiida_qcpair.model.errors import InputError
from aiida_qcpair.model.limits import check_limit
from aiida_qcpair.readers.programs.molecule_block import read_block
from aiida_qcpair.readers.programs.z_matrix import cartesian_rows
from aiida_qcpair.readers.state_clues import number_or_nan
from aiida_qcpair.readers.structure_file import (
    PERIODIC,
    Lines,
    StructureFile,
    fragments_by_tag,
    from_rows,
    isotope_mass,
    numbered,
    plain_numbers,
)
from aiida_qcpair.readers.text_files import PlacedError

_CARTESIAN = "give it in Cartesian coordinates"


def read_input(path: Path, text: str) -> list[StructureFile]:
    """The programs share their files' endings, so the content decides."""
    if changed := re.search(r"\.set_(molecular_charge|multiplicity|units|geometry)\b", text):
        raise InputError(f"{changed[0][1:]} changes the molecule; write it as it is meant, inside its block")
    jobs = re.split(r"(?im)^[ \t]*(?:@@@|\$new_job).*$", text)
    if len({bool(re.search(r"(?i)bohr", job)) for job in jobs}) > 1:
        raise InputError("only some of its jobs speak of bohr; keep one job")
    if blocks := _blocks(r"(?im)^[ \t]*\$molecule\b([^$]*)\$end", text):
        bohr = "\nunits bohr" * bool(re.search(r"(?im)^[ \t]*input_bohr[ \t=]+(true|1)\b", text))
        written = [(line, re.sub(r"!.*", "", each[1])) for line, each in blocks if each[1].strip().lower() != "read"]
        return [read_block(path, block + bohr, line) for line, block in written]
    if blocks := _blocks(r"(?im)^[ \t]*molecule[ \t]*+(\w*)\s*\{([^{}]*)\}", text):
        names = {each[1] for _, each in blocks}
        for changed in (each for each in re.finditer(r"\b(\w++)\.\w++ *=(?!=)", text) if each[1] in names):
            raise InputError(f"{changed[0][:40]!r} changes the molecule; write it as it is meant, inside its block")
        return [replace(read_block(path, each[2], line), title=each[1]) for line, each in blocks]
    if re.search(r"(?im)^[ \t]*\*[ \t]*(xyz|xyzfile|int|internal|gzmt|gzmtfile)\b", text):
        return _orca(path, text)
    if re.search(r"(?m)^[ \t]*#", text) and path.suffix.lower() in (".gjf", ".com", ".gau"):
        return [_gaussian(path, text)]
    raise InputError("no molecule of Gaussian, ORCA, Q-Chem or Psi4 was found in it")


def _blocks(pattern: str, text: str) -> list[tuple[int, re.Match]]:
    """Each match, with the number of the line on which its last group starts."""
    found, line, counted = [], 1, 0
    for each in re.finditer(pattern, text):
        start = each.start(each.re.groups)
        line, counted = line + text.count("\n", counted, start), start
        found.append((line, each))
        check_limit("structures in a file", len(found))
    return found


def _with_isotopes(found: StructureFile, by_line: dict[int, float]) -> StructureFile:
    atoms = enumerate(zip(found.atom_lines, found.symbols, strict=True), 1)
    return found.with_masses({atom: isotope_mass(x, by_line[line]) for atom, (line, x) in atoms if line in by_line})


def _fragments(rows: Lines, tags: dict[int, int]) -> list[list[int]]:
    """`tags` are by line."""
    return fragments_by_tag([tags.get(number) for number, _ in rows])


def _orca(path: Path, text: str) -> list[StructureFile]:
    text = re.sub(r"#.*", "", plain_numbers(text))
    bohr, found = bool(re.search(r"(?im)^[ \t]*!.*\bbohrs\b|^[ \t]*units[ \t]+bohrs\b", text)), []
    for first, block in _blocks(r"(?im)^[ \t]*\*[ \t]*([a-z]+)[ \t]+([-+]?\d+)[ \t]+(\d+)([^*]*\*?)", text):
        kind = block[1].lower()
        if kind not in ("xyz", "int", "internal", "gzmt") or not block[4].endswith("*"):
            raise PlacedError(f"{path}, line {first}", f"the molecule must stand between '* xyz' and '*'; {_CARTESIAN}")
        rows, tags, masses = _orca_rows(path, list(enumerate(block[4][:-1].split("\n"), first)))
        if kind != "xyz":
            rows = cartesian_rows(path, rows if kind == "gzmt" else list(map(_as_z_matrix, rows)), {})
        described: dict[str, Any] = {"charge": block[2], "multiplicity": block[3]}
        if len(fragments := _fragments(rows, tags)) > 1:
            described["fragments"] = fragments
        found.append(_with_isotopes(from_rows(path, rows, described, bohr, header_line=first), masses))
    return found


def _orca_rows(path: Path, lines: Lines) -> tuple[Lines, dict[int, int], dict[int, float]]:
    """The atoms; and by line, their fragments and masses."""
    rows, tags, masses = [], {}, {}
    for number, written in lines:
        line = " ".join(written.split())
        if atom := re.match(r"(\w+) ?(:?) ?(?:\( ?(\d{1,6}) ?\))? ?(:?)(.*)", line):
            if mass := re.search(r"(?i) M ?=? ?(\d{1,3}(?:\.\d*)?)", atom[5]):
                masses[number] = float(mass[1])
            if atom[3]:
                tags[number] = int(atom[3])
            rows.append((number, f"{'@' * bool(atom[2] or atom[4])}{atom[1]} {atom[5][: mass and mass.start()]}"))
        elif line:
            raise PlacedError(f"{path}, line {number}", "expected an element and three coordinates")
    return rows, tags, masses


def _as_z_matrix(row: tuple[int, str]) -> tuple[int, str]:
    """ORCA's own form has three atoms, where 0 is none, and then the three values."""
    label, *cells = row[1].split()
    pairs = [f"{atom} {value}" for atom, value in zip(cells[:3], cells[3:6], strict=False) if atom != "0"]
    return row[0], " ".join([label, *pairs])


def _gaussian(path: Path, text: str) -> StructureFile:
    if re.search(r"(?im)^--link1--", text):
        raise InputError("it holds several jobs; keep one")
    lines = [
        (n, line.partition("!")[0]) for n, line in numbered(plain_numbers(text)) if line.strip()[:1] not in ("!", "%")
    ]
    sections = [list(some) for filled, some in groupby(lines, lambda each: bool(each[1].strip())) if filled]
    places = [n for n, some in enumerate(sections) if n and re.fullmatch(r"([\s,]*[-+]?\d+\b){2,}\s*", some[0][1])]
    if not (places := [n for n in places if len(sections[n]) > 1]):
        raise InputError("no charge and multiplicity with atoms below them follow the title")
    ((first, header), *rows), route = sections[places[0]], " ".join(line for _, line in sections[0])
    if any(line.split()[0].lower() == "tv" for _, line in rows):
        raise InputError(PERIODIC)
    numbers, tags = re.findall(r"[-+]?\d+", header), _gaussian_option(r"fragment\s*=\s*(\d{1,6})", rows)
    masses = _gaussian_option(r"iso\s*=\s*(\d{1,3}(?:\.\d*)?)", rows)
    written = [(number, _gaussian_atom(line)) for number, line in rows]
    if any(len(line.split()) == 8 for _, line in written):
        raise InputError(f"its Z-matrix has two bond angles for one atom; {_CARTESIAN}")
    below = [line.replace("=", " ").split() for some in sections[places[0] + 1 :] for _, line in some]
    variables = {each[0].lower(): number_or_nan(each[1]) for each in below if len(each) > 1 and each[0][0].isalpha()}
    atoms = cartesian_rows(path, written, variables)
    described: dict[str, Any] = {"charge": numbers[0], "multiplicity": numbers[1]}
    if len(fragments := _fragments(atoms, {line: int(tag) for line, tag in tags.items()})) > 1:
        described["fragments"] = fragments
    if len(numbers) > 2:
        if len(numbers) != 2 + 2 * len(fragments):
            raise PlacedError(f"{path}, line {first}", "give a charge and a multiplicity, and then each fragment's")
        described |= {"fragment_charges": numbers[2::2], "fragment_multiplicities": numbers[3::2]}
    units = "".join(re.findall(r"(?i)\bunits?\s*+=?\s*(\([^()]*\)|\w+)", route)).lower()
    if "rad" in units:
        raise InputError(f"its angles are in radians; {_CARTESIAN}")
    found = from_rows(path, atoms, described, bool(re.search(r"\b(bohr|au)", units)), header_line=first)
    return _with_isotopes(found, masses)


def _gaussian_option(pattern: str, rows: Lines) -> dict[int, float]:
    """The values of an option in parentheses after an element, by line."""
    return {number: float(found[1]) for number, line in rows if (found := re.search(pattern, line, re.IGNORECASE))}


def _gaussian_atom(line: str) -> str:
    label, *columns = re.sub(r"\([^()]*\)", " ", line).replace(",", " ").split() or ["?"]
    if len(columns) == 4 and columns[0] in ("0", "-1"):  # Whether an optimisation may move it.
        columns = columns[1:]
    if columns[6:] == ["0"]:  # It says that the last value is a dihedral.
        columns = columns[:6]
    return " ".join([re.sub(r"(?i)^(\w+)-Bq$", r"@\1", label), *columns])
