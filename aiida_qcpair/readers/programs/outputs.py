"""The last geometry, with its charge and spin, in the output of Gaussian, ORCA, Q-Chem, Psi4, NWChem or xtb."""

import re
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from aiida_qcpair.model.errors import InputError
from aiida_qcpair.model.notes import Note
from aiida_qcpair.readers.programs import geometry_tables as tables
from aiida_qcpair.readers.programs import requests
from aiida_qcpair.readers.programs.inputs import read_input
from aiida_qcpair.readers.programs.orca import with_orca_requests
from aiida_qcpair.readers.structure_file import BY_FRAGMENT, StructureFile

_NOT_ZERO = r"(?= += +-?[0.]*[1-9])"  # Some versions of Psi4 print the terms that are switched off.


class _Program(NamedTuple):
    name: str
    banner: str
    read: Callable[[Path, str], tables.Run]
    at_work: str  # A pattern that every job or step prints.
    finished: str
    unconverged: str
    spin_squared: str | None  # A pattern whose group is <S²>.
    signs: dict[str, str]  # What it prints for a request, where it may not repeat its input.


_PROGRAMS = (
    _Program(
        "Gaussian",
        r"Gaussian, Inc\.|Entering Gaussian System",
        tables.from_gaussian,
        r"orientation:|Link1: +Proceeding|Error termination",
        "Normal termination of Gaussian",
        "Optimization stopped",
        r"S\*\*2 before annihilation +(\d+\.\d+)",
        {requests.SOLVENT: "Polarizable Continuum Model"},
    ),
    _Program(
        "ORCA",
        "O   R   C   A",
        tables.from_orca,
        "CARTESIAN COORDINATES",
        "ORCA TERMINATED NORMALLY",
        "The optimization did not converge",
        r"Expectation value of <S\*\*2> +: +(\d+\.\d+)",
        {requests.SOLVENT: "CPCM SOLVATION MODEL"},
    ),
    _Program(
        "Q-Chem",
        "A Quantum Leap Into The Future Of Chemistry",
        tables.from_qchem,
        "Standard Nuclear Orientation|User input:",
        "Thank you very much for using Q-Chem",
        "MAXIMUM OPTIMIZATION CYCLES REACHED",
        r"<S\^2> = +(\d+\.\d+)",
        {},
    ),
    _Program(
        "Psi4",
        "P(?:si|SI)4: An Open-Source Ab Initio",
        tables.from_psi4,
        r"Geometry \(in",
        "P(?:si|SI)4 exiting successfully",
        "Could not converge geometry optimization",
        r"@S\^2 Observed: +(\d\.\d+E[-+]\d\d)",
        {
            requests.SOLVENT: rf"(?:PCM Polarization|DD Solvation) Energy{_NOT_ZERO}",
            requests.FIELD: "Perturbing H by",
            requests.POINT_CHARGES: "External Potential Field",
            requests.LAYERS: rf"(?:PE|EFP) Energy{_NOT_ZERO}",
        },
    ),
    _Program(
        "NWChem",
        "Northwest Computational Chemistry Package",
        tables.from_nwchem,
        "Output coordinates in",
        "Total times  cpu",
        "Failed to converge in maximum number of steps",
        r"<S2> = +(\d+\.\d+)",
        {
            requests.SOLVENT: r"COSMO(?:-\w+)? solvation results",
            requests.POINT_CHARGES: "Bq (?:nuclear )?interaction energy|Bq Structure Information",
            requests.LAYERS: "QM/MM Energy|DIM/QM Results",
            requests.OCCUPATIONS: r"CDFT Potential|Swapping \w+ orbitals",
            requests.EXCITED: "TDDFT Gradient",
            requests.CONSTRAINT: r"fixed atoms +:|geometry:actlist|gradient inactive atoms|spring (?:bond|dihedral)",
        },
    ),
    _Program(
        "xtb",
        r"\| +x T B +\||\* xtb version",
        tables.from_xtb,
        "final structure:",
        r"finished run on|(?<!ab)normal termination of xtb",
        "FAILED TO CONVERGE GEOMETRY OPTIMIZATION",
        None,
        {
            requests.SOLVENT: r"Solvation model: +\w+|GBSA solvation +true",
            requests.POINT_CHARGES: "PC potential +true",
            requests.FIELD: "--efield",
            requests.LAYERS: "--oniom",
            requests.FORCE: "wallpotential",
            requests.CONSTRAINT: r"constraining \w+|(?<= )(?:-I|--input) +\S+",
        },
    ),
)


def output_program(text: str) -> _Program | None:
    """The program that wrote this output, if any. The first banner counts, since a program may cite another."""
    banners = [(found.start(), each) for each in _PROGRAMS if (found := re.search(each.banner, text))]
    return min(banners, key=lambda pair: pair[0])[1] if banners else None


def read_output(path: Path, text: str) -> list[StructureFile]:
    if (program := output_program(text)) is None:
        raise InputError(f"this is no output of {', '.join(each.name for each in _PROGRAMS)}")
    last_work = max((each.end() for each in re.finditer(program.at_work, text)), default=0)
    unfinished = None if re.search(program.finished, text[last_work:]) else f"this run of {program.name} did not finish"
    try:
        run = program.read(path, text)
    except InputError as error:
        if unfinished:
            raise InputError(f"{unfinished}, and {str(error).removeprefix(f'{path}: ')}") from None
        raise
    found = _with_job(run, program, text)
    if unfinished:
        found = found.with_note(Note("last_geometry", cause=unfinished))
    if program.unconverged in text:
        found = found.with_note(Note("last_geometry", cause="its optimisation did not converge"))
    for key in BY_FRAGMENT:
        if key not in found.described:
            found = found.with_doubt(key, f"the run ends before it states the {key}")
    return [found]


def _with_job(run: tables.Run, program: _Program, text: str) -> StructureFile:
    found = _with_written_atoms(run.structure, run.job) if program.name != "Gaussian" else run.structure
    printed = re.findall(program.spin_squared, text[run.since :]) if program.spin_squared else []
    spin_squared = float(printed[-1]) if printed else None
    if program.name == "ORCA":
        found = with_orca_requests(found, run.job, spin_squared)
    else:
        found = requests.with_requests(found, program.name, run.job, spin_squared)
    for what, pattern in program.signs.items():
        if sign := re.search(pattern, text):
            found = requests.with_refusal(found, what, " ".join(sign[0].split())[:40])
    return found


def _with_written_atoms(found: StructureFile, job: str) -> StructureFile:
    """With the fragments, isotopes and frozen atoms of the repeated input, if that has the same molecule."""
    with suppress(InputError):  # The table is enough, where the input builds its molecule in a way that we cannot.
        if job and not re.search(r"(?i)xyzfile", job):
            written = read_input(found.path, job)[-1]
            keys = ["masses", "fragments"]
            charges = written.described.get("fragment_charges")
            if charges and not written.doubts.keys() & BY_FRAGMENT and sum(charges) == found.described.get("charge"):
                keys += BY_FRAGMENT.values()
            if (written.symbols, written.described.get("ghosts")) == (found.symbols, found.described.get("ghosts")):
                taken = {key: written.described[key] for key in keys if key in written.described}
                return replace(found, described=taken | found.described).with_frozen(written.frozen)
    return found
