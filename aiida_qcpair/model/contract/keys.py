"""The keys under which a finished result is found again.

A key follows from what was asked and from the revision of that kind of calculation. It does not follow from the bytes
of our code or from any version number, so an upgrade keeps users' results. A setting that has its default is left out,
so that a new setting, whose default is the old behaviour, leaves the old keys as they are.
"""

from collections.abc import Iterable

from aiida_qcpair.model.contract import revisions
from aiida_qcpair.model.contract.revisions import Revisions
from aiida_qcpair.model.contract.tasks import Basis, EnergyTask, Task
from aiida_qcpair.model.methods.basis_names import plain_spelling
from aiida_qcpair.model.methods.table import Method
from aiida_qcpair.model.molecule import Molecule
from aiida_qcpair.model.record import digest

_WITHOUT_EFFECT = {"methods", "structure", "terms", "scf_max_steps", "max_steps", "resume_from", "frequencies"}


def result_key(molecule: Molecule, task: Task, made_with: Revisions | None = None) -> str:
    """Equal for two tasks whose results are interchangeable, method by method and term by term.

    :param made_with: the revisions of the code that made a result, if they are not today's.
    """
    settings = task.model_dump(mode="json", exclude=_WITHOUT_EFFECT, exclude_defaults=True)
    methods = {key: value for key, value in task if isinstance(value, Method)}
    settings |= {key: method.fingerprint for key, method in methods.items()}
    for key in {"basis", "env_basis"} & type(task).model_fields.keys():
        settings[key] = _by_element(getattr(task, key), molecule.symbols)
    if isinstance(task, EnergyTask) and isinstance(task.frozen_core, dict):
        frozen = {symbol: count for symbol, count in task.frozen_core.items() if count and symbol in molecule.symbols}
        settings["frozen_core"] = frozen or False
    made_with, numbers = revisions.CURRENT if made_with is None else made_with, {}
    for name, row in revisions.TABLE.items():
        number = made_with.get(name, 1)
        applies = row.of_task(molecule, task) or any(map(row.of_method, methods.values()))
        if applies and number == 2 and row.word_for_2:
            settings[name] = row.word_for_2
        elif applies and (number > 1 or row.is_keyed_at_1):
            numbers[name] = number
    return digest([molecule.identity, settings, numbers])


def method_key(method: Method, made_with: Revisions | None = None) -> str:
    """Finds one method's record among an energy task's results. A raised revision adds to it, as in "-tpss2"."""
    made_with = revisions.CURRENT if made_with is None else made_with
    raised = (name for name, row in revisions.TABLE.items() if made_with.get(name, 1) > 1 and row.of_method(method))
    return method.fingerprint + "".join(f"-{name.partition('_')[0]}{made_with[name]}" for name in raised)


def _by_element(basis: Basis, symbols: Iterable[str]) -> dict[str, str]:
    # A faulty basis is the job's to report, so a missing element must not raise here.
    names = basis if isinstance(basis, dict) else {"default": basis}
    return {symbol: plain_spelling(names.get(symbol, names.get("default", ""))) for symbol in symbols}
