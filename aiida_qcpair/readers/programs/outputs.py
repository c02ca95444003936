"""The last geometry, with its charge and spin, in the output of Gaussian, ORCA, Q-Chem, Psi4, NWChem or xtb.

cclib reads Gaussian's and Q-Chem's. Its version 1.8 fails on ORCA 6, Psi4 1.11 and NWChem 7, and drops xtb's atoms of
two letters, so those are read in `geometry_tables`.
"""

import logging
import re
import warnings
from collections.abc import Callable
from dataclasses import replace
from io import StringIO
from pathlib import Path
from typing import NamedTuple

from aiida_qcpair.model.errors import InputError
from aiida_qcpair.readers.programs.geometry_tables import from_nwchem, from_orca, from_psi4, from_xtb
from aiida_qcpair.readers.structure_file import PERIODIC, StructureFile, from_rows

_GIVE_THE_INPUT = "give the run's input instead"
_STATE = {"charge": "charge", "multiplicity": "mult"}  # Our keys, and cclib's.


def _with_cclib(path: Path, text: str, parser: str) -> StructureFile:
    import cclib.parser  # It is slow to load.

    class Parser(getattr(cclib.parser, parser)):  # type: ignore[misc]
        def extract(self, file: object, line: str) -> None:
            try:
                super().extract(file, line)
            except ValueError as error:  # Fortran prints stars for a property that is too large for its column.
                if "***" not in str(error) or "orientation" in line.lower():
                    raise

    try:
        with warnings.catch_warnings(action="ignore"):
            data = Parser(StringIO(text), loglevel=logging.CRITICAL).parse()
    except Exception as error:  # Whatever an unexpected line makes it raise.
        raise InputError(f"cclib cannot read it ({type(error).__name__}: {str(error)[:100]})") from None
    if not all(len(getattr(data, each, ())) for each in ("atomcoords", "atomnos")):
        raise InputError("it holds no geometry")
    if data.atomcoords.shape[2:] != (3,):
        raise InputError("its last geometry does not give three coordinates for each atom")
    numbers, positions = data.atomnos.tolist(), data.atomcoords[-1].tolist()
    if len(numbers) != len(positions):
        raise InputError(f"it holds several molecules; {_GIVE_THE_INPUT}")
    if min(numbers) < 1:
        raise InputError(PERIODIC if -2 in numbers else f"it has ghost atoms of no stated element; {_GIVE_THE_INPUT}")
    described = {key: int(getattr(data, own)) for key, own in _STATE.items() if hasattr(data, own)}
    rows = [(0, "{} {} {} {}".format(number, *position)) for number, position in zip(numbers, positions, strict=True)]
    return from_rows(path, rows, described, bohr=False)


def _from_gaussian(path: Path, text: str) -> StructureFile:
    if re.search(r"(?im)^ *\w{1,6}-Bq\b|^ Charge =.*(model|real) system", text):
        raise InputError(f"it has ghost atoms or ONIOM's layers; {_GIVE_THE_INPUT}")
    found = _with_cclib(path, text, "Gaussian")
    # Of a counterpoise run, cclib gives the last fragment's state.
    states = re.findall(r"(?m)^ Charge = *(-?\d{1,3}) Multiplicity = *(\d{1,3})\b(?!.*fragment)", text)
    return replace(found, described=dict(zip(_STATE, map(int, states[-1]), strict=True))) if states else found


def _from_qchem(path: Path, text: str) -> StructureFile:
    if re.search(r"(?im)^ *\$molecule *\n.*\n *--", text):
        raise InputError(f"its fragments' results are mixed with the whole's; {_GIVE_THE_INPUT}")
    return _with_cclib(path, text, "QChem")


class _Program(NamedTuple):
    name: str
    banner: str
    read: Callable[[Path, str], StructureFile]
    at_work: str  # A pattern that every job or step prints.
    finished: str
    unconverged: str


_PROGRAMS = (
    _Program(
        "Gaussian",
        r"Gaussian, Inc\.|Entering Gaussian System",
        _from_gaussian,
        r"orientation:|Link1: +Proceeding|Error termination",
        "Normal termination of Gaussian",
        "Optimization stopped",
    ),
    _Program(
        "ORCA",
        "O   R   C   A",
        from_orca,
        "CARTESIAN COORDINATES",
        "ORCA TERMINATED NORMALLY",
        "The optimization did not converge",
    ),
    _Program(
        "Q-Chem",
        "A Quantum Leap Into The Future Of Chemistry",
        _from_qchem,
        "Standard Nuclear Orientation|User input:",
        "Thank you very much for using Q-Chem",
        "MAXIMUM OPTIMIZATION CYCLES REACHED",
    ),
    _Program(
        "Psi4",
        "Psi4: An Open-Source Ab Initio",
        from_psi4,
        r"Geometry \(in",
        "Psi4 exiting successfully",
        "Could not converge geometry optimization",
    ),
    _Program(
        "NWChem",
        "Northwest Computational Chemistry Package",
        from_nwchem,
        "Output coordinates in",
        "Total times  cpu",
        "Failed to converge in maximum number of steps",
    ),
    _Program(
        "xtb",
        r"\| +x T B +\||\* xtb version",
        from_xtb,
        "final structure:",
        r"finished run on|(?<!ab)normal termination of xtb",
        "FAILED TO CONVERGE GEOMETRY OPTIMIZATION",
    ),
)


def _program_of(text: str) -> _Program | None:
    """The one whose banner comes first, since a program may cite another."""
    banners = [(found.start(), each) for each in _PROGRAMS if (found := re.search(each.banner, text))]
    return min(banners, key=lambda pair: pair[0])[1] if banners else None


def is_output(text: str) -> bool:
    return _program_of(text) is not None


def read_output(path: Path, text: str) -> list[StructureFile]:
    if (program := _program_of(text)) is None:
        raise InputError(f"this is no output of {', '.join(each.name for each in _PROGRAMS)}")
    last_work = max((each.end() for each in re.finditer(program.at_work, text)), default=0)
    unfinished = None if re.search(program.finished, text[last_work:]) else f"this run of {program.name} did not finish"
    try:
        found = program.read(path, text)
    except InputError as error:
        if unfinished:
            raise InputError(f"{unfinished}, and {str(error).removeprefix(f'{path}: ')}") from None
        raise
    if unfinished:
        found = found.with_note(f"{unfinished}; its last geometry is taken")
    if program.unconverged in text:
        found = found.with_note("its optimisation did not converge; its last geometry is taken")
    doubts = {key: f"the run ends before it states the {key}" for key in _STATE if key not in found.described}
    return [replace(found, doubts=doubts)]
