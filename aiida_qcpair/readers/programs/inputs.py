"""The molecule in an input file of Gaussian, ORCA, Q-Chem or Psi4, or in QCSchema. All else is ignored."""

import json
import re
from collections.abc import Mapping
from contextlib import redirect_stdout
from dataclasses import replace
from io import StringIO
from itertools import groupby
from pathlib import Path
from typing import Any

import numpy as np
from ase.units import Bohr

from aiida_qcpair.model.errors import InputError
from aiida_qcpair.model.limits import check_limit
from aiida_qcpair.readers.structure_file import (
    PERIODIC,
    Lines,
    StructureFile,
    fragments_by_tag,
    from_rows,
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
    if blocks := re.findall(r"(?ims)^[ \t]*\$molecule\b(.*?)^[ \t]*\$end", text):
        bohr = re.search(r"(?im)^[ \t]*input_bohr[ \t=]+(true|1)\b", text)
        bare = [re.sub(r"!.*", "", each) for each in blocks if each.strip().lower() != "read"]
        return [_molecule_block(path, each + "\nunits bohr" * bool(bohr)) for each in bare]
    if blocks := re.findall(r"(?im)^[ \t]*molecule[ \t]*(\w*)\s*\{([^{}]*)\}", text):
        return [replace(_molecule_block(path, block), title=name) for name, block in blocks]
    if re.search(r"(?im)^[ \t]*\*[ \t]*(xyz|xyzfile|int|internal|gzmt|gzmtfile)\b", text):
        return _orca(path, text)
    if re.search(r"(?m)^[ \t]*#", text) and path.suffix.lower() in (".gjf", ".com", ".gau"):
        return [_gaussian(path, text)]
    raise InputError("no molecule of Gaussian, ORCA, Q-Chem or Psi4 was found in it")


def _molecule_block(path: Path, block: str) -> StructureFile:
    """Psi4's form, which is Q-Chem's too."""
    from qcelemental import molparse  # It is slow to load.

    check_limit("atoms in a structure", len(re.findall(r"(?m)^[ \t]*[A-Za-z@\d].*\d[ \t]+\S+[ \t]+\S+", block)))
    if re.search(r"(?i)pubchem|efp", block):  # QCElemental would look the first up on the internet.
        raise InputError(f"the molecule is named, not written out; {_CARTESIAN}")
    try:
        with redirect_stdout(StringIO()):
            whole, stated = molparse.from_string(plain_numbers(block), "psi4", return_processed=True, verbose=0)
    except Exception as error:
        raise InputError(f"the molecule cannot be read ({_first_words(error)}); {_CARTESIAN}") from None
    if not whole.get("qm"):
        raise InputError("the molecule has no atoms")
    counts = np.diff([0, *whole["qm"]["fragment_separators"], len(whole["qm"]["elem"])]).tolist()
    return _from_record(path, whole["qm"], stated, counts)


def _first_words(error: Exception) -> str:
    return " ".join(str(getattr(error, "message", error)).split())[:160]


def _from_record(path: Path, record: Mapping[str, Any], stated: Mapping[str, Any], fragments: list) -> StructureFile:
    """QCElemental fills in the lowest spin, and puts a charge on the first fragment. Only what is `stated` is taken."""
    described = {key: stated.get(f"molecular_{key}") for key in ("charge", "multiplicity")}
    for key, plural in (("charge", "fragment_charges"), ("multiplicity", "fragment_multiplicities")):
        values = stated.get(plural) or [None]
        if len(fragments) == 1 and described[key] is None:
            described[key] = values[0]
        elif len(fragments) > 1 and None not in values:
            described[plural] = values
        elif len(fragments) > 1 and set(values) != {None}:
            raise InputError("give the charge and the multiplicity of every fragment, or of none")
    described["fragments"] = fragments if len(fragments) > 1 else None
    described["ghosts"] = [atom for atom, real in enumerate(record["real"], 1) if not real] or None
    positions = np.reshape(record["geom"], (-1, 3)) * (Bohr if record["units"] == "Bohr" else 1)
    given = {key: value for key, value in described.items() if value is not None}
    return StructureFile(path, list(map(str, record["elem"])), positions.round(10).tolist(), given)


def read_qcschema(path: Path, text: str) -> list[StructureFile]:
    from qcelemental import molparse

    try:
        data = json.loads(text, object_pairs_hook=_without_repeats)
    except json.JSONDecodeError as error:
        raise PlacedError(f"{path}, line {error.lineno}", f"this is not JSON: {error.msg}") from None
    except RecursionError:
        raise InputError("it is nested too deeply") from None
    molecule = data.get("molecule", data) if isinstance(data, dict) else None
    if not isinstance(molecule, dict) or not all(isinstance(molecule.get(x), list) for x in ("symbols", "geometry")):
        raise InputError("a QCSchema molecule has the lists 'symbols' and 'geometry'")
    check_limit("atoms in a structure", len(molecule["symbols"]))
    try:
        fragments = [[atom + 1 for atom in each] for each in molecule.get("fragments") or ()]
        atoms = {"elem": molecule["symbols"], "geom": molecule["geometry"], "real": molecule.get("real")}
        with redirect_stdout(StringIO()):
            record = molparse.from_arrays(**atoms, units="Bohr", verbose=0)
    except Exception as error:
        raise InputError(f"the molecule cannot be read ({_first_words(error)})") from None
    return [_from_record(path, record, molecule, fragments or [[]])]


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    found: dict[str, Any] = {}
    for key, value in pairs:
        if found.setdefault(key, value) is not value:
            raise InputError(f"the key {key!r} is given twice")
    return found


def _orca(path: Path, text: str) -> list[StructureFile]:
    text = re.sub(r"#.*", "", plain_numbers(text))
    bohr, found = bool(re.search(r"(?im)^[ \t]*!.*\bbohrs\b|^[ \t]*units[ \t]+bohrs\b", text)), []
    for block in re.finditer(r"(?im)^[ \t]*\*[ \t]*([a-z]+)[ \t]+([-+]?\d+)[ \t]+(\d+)([^*]*)(\*?)", text):
        first = text.count("\n", 0, block.start()) + 1
        if block[1].lower() != "xyz" or not block[5]:
            raise PlacedError(f"{path}, line {first}", f"the molecule must stand between '* xyz' and '*'; {_CARTESIAN}")
        rows, tags = [], []
        for number, line in enumerate(block[4].split("\n"), first):
            if atom := re.match(r"\s*(\w+)\s*(:?)\s*(?:\(\s*(\d+)\s*\))?\s*(:?)(.*)", line):
                rows.append((number, f"{'@' * bool(atom[2] or atom[4])}{atom[1]} {atom[5]}"))
                tags.append(int(atom[3]) if atom[3] else None)
            elif line.strip():
                raise PlacedError(f"{path}, line {number}", "expected an element and three coordinates")
        described: dict[str, Any] = {"charge": block[2], "multiplicity": block[3]}
        if len(fragments := fragments_by_tag(tags)) > 1:
            described["fragments"] = fragments
        found.append(from_rows(path, rows, described, bohr, header_line=first))
    return found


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
    numbers, tags = re.findall(r"[-+]?\d+", header), [re.search(r"(?i)fragment\s*=\s*(\d+)", line) for _, line in rows]
    described: dict[str, Any] = {"charge": numbers[0], "multiplicity": numbers[1]}
    if len(fragments := fragments_by_tag([tag and int(tag[1]) for tag in tags])) > 1:  # type: ignore[misc]
        described["fragments"] = fragments
    if len(numbers) > 2:
        if len(numbers) != 2 + 2 * len(fragments):
            raise PlacedError(f"{path}, line {first}", "give a charge and a multiplicity, and then each fragment's")
        described |= {"fragment_charges": numbers[2::2], "fragment_multiplicities": numbers[3::2]}
    rows = [(number, _gaussian_atom(line)) for number, line in rows]
    if len(rows[0][1].split()) == 1:
        rows = list(_from_z_matrix(rows, [line for some in sections[places[0] + 1 :] for _, line in some]))
    for number, line in rows:
        if len(line.split()) > 4:
            raise PlacedError(f"{path}, line {number}", "only an element and three coordinates can be read here")
    units = "".join(re.findall(r"(?i)\bunits?\s*=?\s*(\([^)]*\)|\w+)", route)).lower()
    if "rad" in units:
        raise InputError(f"its angles are in radians; {_CARTESIAN}")
    return from_rows(path, rows, described, bool(re.search(r"\b(bohr|au)", units)), header_line=first)


def _gaussian_atom(line: str) -> str:
    label, *columns = re.sub(r"\([^)]*\)", " ", line).replace(",", " ").split() or [""]
    if len(columns) == 4 and columns[0] in ("0", "-1"):  # Whether an optimisation may move it.
        columns = columns[1:]
    return " ".join([re.sub(r"(?i)^(\w+)-Bq$", r"@\1", label), *columns])


def _from_z_matrix(rows: Lines, below: list[str]) -> Lines:
    from ase.io.zmatrix import parse_zmatrix

    check_limit("atoms in a structure", len(rows))
    if any(line.split()[7:] not in ([], ["0"]) for _, line in rows):
        raise InputError(f"its Z-matrix has two bond angles for one atom, or more columns; {_CARTESIAN}")
    pairs = [re.fullmatch(r"\s*([A-Za-z]\w*)[\s=]+([-+]?\d+\.\d*)\s*", line) for line in below]
    try:
        atoms = parse_zmatrix([line for _, line in rows], defs={each[1]: float(each[2]) for each in pairs if each})
    except Exception as error:
        raise InputError(f"the Z-matrix cannot be read ({_first_words(error)}); {_CARTESIAN}") from None
    placed = zip(rows, atoms, strict=True)
    return [(n, "{} {:.10f} {:.10f} {:.10f}".format(x.symbol, *x.position)) for (n, _), x in placed if x.symbol != "X"]
