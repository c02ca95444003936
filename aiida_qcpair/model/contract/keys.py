"""The keys under which a finished result is found again.

A key follows from what was asked and from the revision of that kind of calculation. It does not follow from the bytes
of our code or from any version number, so an upgrade keeps users' results. A setting that has its default is left out,
so that a new setting, whose default is the old behaviour, leaves the old keys as they are.
"""

from collections.abc import Iterable
from typing import Any

from aiida_qcpair.model.contract import revisions
from aiida_qcpair.model.contract.revisions import Revisions
from aiida_qcpair.model.contract.tasks import Basis, EdaTask, EnergyTask, ManyBodyTask, OptimizeTask, Task
from aiida_qcpair.model.electron_transfer import can_jump
from aiida_qcpair.model.methods.basis_names import plain_spelling
from aiida_qcpair.model.methods.cores import has_shallow_core
from aiida_qcpair.model.methods.table import Method, orbital_method_of
from aiida_qcpair.model.molecule import Molecule
from aiida_qcpair.model.record import digest

_WITHOUT_EFFECT = {"methods", "structure", "terms", "scf_max_steps", "max_steps", "resume_from", "frequencies"}


def result_key(molecule: Molecule, task: Task, made_with: Revisions | None = None) -> str:
    """Equal for two tasks whose results are interchangeable, method by method and term by term.

    :param made_with: the revisions of the code that made a result, if they are not today's.
    """
    settings = task.model_dump(mode="json", exclude=_WITHOUT_EFFECT, exclude_defaults=True)
    settings |= {key: value.fingerprint for key, value in task if isinstance(value, Method)}
    for key in {"basis", "env_basis"} & type(task).model_fields.keys():
        settings[key] = _by_element(getattr(task, key), molecule.symbols)
    if isinstance(task, EnergyTask) and isinstance(task.frozen_core, dict):
        frozen = {symbol: count for symbol, count in task.frozen_core.items() if count and symbol in molecule.symbols}
        settings["frozen_core"] = frozen or False
    return digest(
        [
            molecule.identity,
            settings | _special_cases(molecule, task),
            _revisions_of(molecule, task, made_with or revisions.CURRENT),
        ]
    )


def _special_cases(molecule: Molecule, task: Task) -> dict[str, str]:
    """Treatments of only some molecules. A revision would retire the stored results of all the others too."""
    cases = {}
    if getattr(task, "occupations", None) or getattr(task, "search_states", False):
        cases["grid_in_d_shells"] = "dense"
    if isinstance(task, EnergyTask) or (isinstance(task, ManyBodyTask) and not task.method.is_self_consistent):
        may_mix = task.frozen_core in (None, True) and has_shallow_core(molecule.real_symbols)
        cases |= {"shallow_core": "localised"} if may_mix else {}
    if isinstance(task, ManyBodyTask) and can_jump(molecule, task.fragments):
        cases["electron_transfer"] = "checked"
    return cases


def method_key(method: Method, made_with: Revisions | None = None) -> str:
    """Finds one method's record among an energy task's results. A revised correlation step leaves the SCFs in force."""
    made_with, key = made_with or revisions.CURRENT, method.fingerprint
    if (method.pt2 or method.coupled_cluster) and made_with.correlation > revisions.FIRST.correlation:
        key += f"-{made_with.correlation}"
    if _has_revised_tpss_term(method, made_with):
        key += f"-tpss{made_with.tpss_second_order}"
    return key


def _has_revised_tpss_term(method: Method, made_with: Revisions) -> bool:
    if not method.pt2 or made_with.tpss_second_order == revisions.FIRST.tpss_second_order:
        return False
    return orbital_method_of(method).is_of_tpss_family


def _by_element(basis: Basis, symbols: Iterable[str]) -> dict[str, str]:
    # A faulty basis is the job's to report, so a missing element must not raise here.
    names = basis if isinstance(basis, dict) else {"default": basis}
    return {symbol: plain_spelling(names.get(symbol, names.get("default", ""))) for symbol in symbols}


def _revisions_of(molecule: Molecule, task: Task, made_with: Revisions) -> dict[str, Any]:
    """Those that bear on this kind of task."""
    kinds = {
        "scf": True,
        "optimization": isinstance(task, OptimizeTask),
        "decomposition": isinstance(task, EdaTask) or (isinstance(task, OptimizeTask) and bool(task.fragments)),
        "many_body": isinstance(task, ManyBodyTask),
        "correlation": isinstance(task, ManyBodyTask) and not task.method.is_self_consistent,
        "tpss_second_order": isinstance(task, ManyBodyTask) and _has_revised_tpss_term(task.method, made_with),
        "open_shell": molecule.unpaired_electrons > 0 and made_with.open_shell > revisions.FIRST.open_shell,
    }
    return {kind: getattr(made_with, kind) for kind, applies in kinds.items() if applies}
