"""Find, before anything is submitted, what a job would refuse."""

import math
import sys
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout

from aiida_qcpair.chemistry.energies.calculator_makers import check_installed, checked_maker
from aiida_qcpair.chemistry.engine.basis import build_mole, mole_of
from aiida_qcpair.chemistry.engine.xc.dispersion import dispersion
from aiida_qcpair.chemistry.engine.xc.functional import check_defined, functional_of
from aiida_qcpair.chemistry.many_body.levels import check_same_cores
from aiida_qcpair.model.contract.outcomes import ComputeError
from aiida_qcpair.model.contract.tasks import Basis, EnergyTask, ManyBodyTask, Numerics, Task
from aiida_qcpair.model.errors import InputError
from aiida_qcpair.model.methods.table import Method
from aiida_qcpair.model.molecule import Molecule, lowest_multiplicity

_MOST_CORE_HOURS = 200


def check_basis(molecule: Molecule, numerics: Numerics) -> None:
    mole_of(molecule, numerics)


def check_method(molecule: Molecule, method: Method, may_be_undefined: bool = True) -> None:
    if method.calculator:  # It may be installed on the computer that runs the jobs, and not here.
        return
    functional_of(method)
    if method.own_basis:
        build_mole(molecule, method.own_basis)
    try:
        dispersion(method, _one_of_each_element(molecule))
        check_defined(method, molecule.unpaired_electrons)
    except ComputeError as error:
        if not may_be_undefined:
            raise InputError(str(error)) from None


def _one_of_each_element(molecule: Molecule) -> Molecule:
    """Enough to show whether a dispersion term has their parameters. That of 2,000 atoms would take a minute."""
    symbols = sorted(set(molecule.real_symbols))
    positions = [(0.0, 0.0, 3.0 * place) for place in range(len(symbols))]
    return Molecule.parse({"symbols": symbols, "positions": positions, "multiplicity": lowest_multiplicity(symbols)})


@contextmanager
def _printing_aside() -> Iterator[None]:
    """MACE prints as it is imported, and standard output may have to be one JSON object."""
    with redirect_stdout(sys.stderr):
        yield


@_printing_aside()
def check_calculator(method: Method) -> None:
    """One of our own table is not loaded, which can take ten seconds."""
    if method.calculator:
        (checked_maker if method.rung == "custom" else check_installed)(method.calculator)


def check_environment_basis(molecule: Molecule, numerics: Numerics, basis: Basis) -> None:
    check_same_cores(*(build_mole(molecule, each, numerics.cartesian) for each in (numerics.basis, basis)))


def ample_bytes(molecule: Molecule, task: Task) -> float:
    """Well above what a job needs, from the size of its basis alone. The true estimate takes a second longer."""
    if isinstance(task, ManyBodyTask) or any(each.has_full_triples for each in getattr(task, "methods", ())):
        return math.inf
    mol = build_mole(molecule, task.basis, task.cartesian)
    size, fitting = mol.nao, 10 * mol.nao + 100 * mol.natm
    amplitudes, points = 40 * (mol.nelec[0] * size) ** 2, 12 * mol.natm * math.prod(task.grid)
    return 1e9 + 8.0 * (1.5 * fitting * size**2 + 4 * fitting**2 + amplitudes + points)


def check_affordable(molecule: Molecule, task: EnergyTask) -> None:
    """Full triples grow as the eighth power of the size, so a job that would never end is not begun."""
    if levels := [each.name for each in task.methods if each.has_full_triples]:
        # It loads most of the chemistry.
        from aiida_qcpair.chemistry.jobs.estimates import gigabytes, seconds_and_bytes, to_two_figures

        seconds, memory = seconds_and_bytes([(molecule, task)])
        if (hours := to_two_figures(seconds / 3600)) > _MOST_CORE_HOURS:
            raise InputError(
                f"{molecule.formula} is too large for {levels[-1]}: one energy would take about "
                f"{hours:,g} core hours and {gigabytes(memory):,g} GB, "
                f"and the limit is {_MOST_CORE_HOURS} hours"
            )
