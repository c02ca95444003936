"""Distinct energies to compute, and their packing into jobs."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import chain, groupby
from typing import Any

import numpy as np

from aiida_qcpair.model import elements
from aiida_qcpair.model.contract.keys import method_key
from aiida_qcpair.model.contract.outcomes import Cause, EnergyRecord, Outcome
from aiida_qcpair.model.contract.revisions import is_stale
from aiida_qcpair.model.contract.tasks import EnergyTask, FrozenCore, basis_of
from aiida_qcpair.model.methods.basis_names import has_core_functions
from aiida_qcpair.model.methods.cores import frozen_electrons, reference_core
from aiida_qcpair.model.methods.table import Method
from aiida_qcpair.model.molecule import Molecule
from aiida_qcpair.model.settings.groups import MethodSettings

Result = Mapping[str, Any]  # The content of one of a job's `results` nodes.

# Basis functions of an atom, roughly and relative to hydrogen, by period. A job's cost goes as their sum cubed.
_SIZE_BY_PERIOD = {1: 1.0, 2: 2.0, 3: 2.3}
METHOD_STEPS = ("methods", "correlated")  # Of a study's own methods; the others are a reference's.
OTHER_D_POPULATION, _OTHER_S_SQUARED = 0.6, 0.2  # A larger difference means another electronic state.
_MOLECULES_FOR_A_CALCULATOR = 32  # In a job. A model takes far longer to load than to give an energy.
# In a job, however large they are. A functional that has met a neighbouring molecule needs half the steps.
_MOLECULES_FOR_A_SWEEP, _METHODS_OF_A_SWEEP = 4, 10
_POSES_WITHOUT_EXCHANGE = 12  # In a job on a large site. The first costs as much as four of the others.
_JOB_COST = 260.0  # Three Mg²⁺–H2: worth a job's overhead, and neighbouring points share their starting orbitals.


@dataclass(frozen=True)
class Request:
    species: str
    step: str
    molecule: Molecule
    task: EnergyTask


def of_own_elements(table: Mapping[str, int], molecule: Molecule) -> dict[str, int]:
    """Leaving the other elements out lets complexes share their common parts' energies."""
    return {symbol: value for symbol, value in table.items() if symbol in molecule.real_symbols}


def step_of(method: Method) -> str:
    """MP2 and coupled cluster have a task of their own, since their frozen core is no part of their definition."""
    return "correlated" if method.rung == "wavefunction" and not method.is_self_consistent else "methods"


def frozen_core_for(method: Method, symbols: Iterable[str], settings: MethodSettings) -> FrozenCore:
    """The user's choice; or else for MP2 and coupled cluster the reference's core, where the basis is a valence one."""
    if settings.frozen_core is not None or step_of(method) == "methods":
        return settings.frozen_core
    has_core = any(frozen_electrons(x) and not has_core_functions(basis_of(settings.basis, x)) for x in symbols)
    return "by_basis" if has_core else None


def method_requests(
    species: str, molecule: Molecule, whole: Iterable[str], settings: MethodSettings, x2c: bool = False
) -> list[Request]:
    """The study's methods for one molecule, which is a part of a complex of the elements `whole`.

    :param x2c: whether that complex has X2C though the user has not asked for it.
    """
    level = {**dict(settings.numerics), **dict(molecule.state), "relativistic": x2c or settings.relativistic is True}
    level["reference_core"] = of_own_elements(reference_core(whole), molecule)
    requests = []
    for step in METHOD_STEPS:
        if methods := tuple(each for each in settings.methods if step_of(each) == step):
            frozen_core = frozen_core_for(methods[0], molecule.real_symbols, settings)
            task = EnergyTask(**level, methods=methods, frozen_core=frozen_core)
            requests.append(Request(species, step, molecule, task))
    return requests


def is_final(record: Outcome) -> bool:
    """Whether this is an answer. A failure is tried again by the next run, and so is what is stale."""
    return ("energy" in record and not is_stale(record)) or record.get("cause") == Cause.UNDEFINED


def changes_state(records: Collection[EnergyRecord], between_geometries: bool = False) -> bool:
    """Whether determinants of one multiplicity differ by a d electron, or by a broken pair.

    Between geometries a closed shell needs a pair, since a guest that is pressed on gold draws most of one electron.
    """
    d_electrons = [each["d_electrons"] for each in records if "d_electrons" in each]
    s_squared = [each["s_squared"] for each in records if "s_squared" in each]
    at_a_time = 2 if between_geometries and not any(s_squared) else 1
    return bool(
        np.ptp(d_electrons or [0]) > at_a_time * OTHER_D_POPULATION or np.ptp(s_squared or [0]) > _OTHER_S_SQUARED
    )


def records_by_fingerprint(results: Iterable[Result]) -> dict[str, EnergyRecord]:
    """Each method's record: its first answer, or else its last failure."""
    records: dict[str, EnergyRecord] = {}
    for result in results:
        for record in result["methods"].values():
            if not is_stale(record) and not is_final(records.get(record["fingerprint"], {})):
                records[record["fingerprint"]] = {**record, "basis_digests": result.get("basis_digests", [])}
    return records


def missing(keyed: Sequence[tuple[str, Request]], known: Mapping[str, Sequence[Result]]) -> dict[int, EnergyTask]:
    """By position in `keyed`, what is left of each task after the known results and the earlier requests."""
    covered: dict[str, set[str]] = {}
    tasks = {}
    for index, (key, request) in enumerate(keyed):
        if key not in covered:
            records = records_by_fingerprint(known.get(key, ()))
            covered[key] = {fingerprint for fingerprint, record in records.items() if is_final(record)}
        if methods := [each for each in request.task.methods if method_key(each) not in covered[key]]:
            tasks[index] = request.task.replace(methods=methods)
            covered[key].update(method_key(each) for each in methods)
    return tasks


def with_atoms_apart(requests: Sequence[Request]) -> tuple[list[Request], list[Request]]:
    """Those of lone atoms, which can be computed before any geometry is known, and the rest.

    An open d shell is among the rest, since an optimisation chooses its state.
    """
    atoms, rest = list[Request](), list[Request]()
    for each in requests:
        (atoms if len(each.molecule.symbols) == 1 and not each.molecule.has_open_d_shell else rest).append(each)
    return atoms, rest


def cost(symbols: Iterable[str]) -> float:
    """In units of a job's worth."""
    return sum(_SIZE_BY_PERIOD.get(elements.period(symbol), 3.5) for symbol in symbols) ** 3 / _JOB_COST


def pack(work: Mapping[int, tuple[Molecule, EnergyTask]]) -> list[list[int]]:
    """Consecutive tasks as jobs. A molecule's tasks stay together, since each starts from the one before it."""
    jobs: list[list[int]] = []
    total = 0.0
    for molecule, own in groupby((x for x in work if not work[x][1].zones), lambda index: work[index][0]):
        members = list(own)
        has_orbitals = any(not method.calculator for index in members for method in work[index][1].methods)
        share = cost(molecule.symbols) if has_orbitals else 1 / _MOLECULES_FOR_A_CALCULATOR
        if has_orbitals and sum(len(work[index][1].methods) for index in members) >= _METHODS_OF_A_SWEEP:
            share = min(share, 1 / _MOLECULES_FOR_A_SWEEP)
        total += share
        if not jobs or total > 1:
            jobs.append([])
            total = share
        jobs[-1] += members
    return jobs + _on_large_sites({index: each for index, each in work.items() if each[1].zones})


def _on_large_sites(work: Mapping[int, tuple[Molecule, EnergyTask]]) -> list[list[int]]:
    """A complex shares a job with its counterpoise parts, and so its integrals.

    A functional's host starts from the last geometry's, which halves its cost, and keeps its Coulomb integrals. For a
    reference that is a small share.
    """
    jobs = []
    for _, own in groupby(work, lambda x: (work[x][0].symbols, work[x][1].basis, work[x][1].zones)):
        geometries = [list(each) for _, each in groupby(own, lambda index: work[index][0].positions)]
        task = work[geometries[0][0]][1]
        step = _POSES_WITHOUT_EXCHANGE if all(each.is_semi_local for each in task.methods) else _MOLECULES_FOR_A_SWEEP
        step = 1 if task.shared_fit else step
        jobs += [list(chain(*geometries[first : first + step])) for first in range(0, len(geometries), step)]
    return jobs
