"""The key under which a finished result is found again."""

from aiida_qcpair.model.contract.tasks import Task
from aiida_qcpair.model.methods.table import Method
from aiida_qcpair.model.molecule import Molecule
from aiida_qcpair.model.record import digest

_WITHOUT_EFFECT = {"methods", "structure", "terms", "scf_max_steps", "max_steps", "resume_from"}


def result_key(molecule: Molecule, task: Task, code_digest: str) -> str:
    """Equal for two tasks whose results are interchangeable, method by method and term by term."""
    settings = task.model_dump(mode="json", exclude=_WITHOUT_EFFECT)
    settings |= {key: value.fingerprint for key, value in task if isinstance(value, Method)}
    # A faulty basis is the job's to report, so a missing element must not raise here.
    names = task.basis if isinstance(task.basis, dict) else {"default": task.basis}
    settings["basis"] = {symbol: names.get(symbol, names.get("default", "")).lower() for symbol in molecule.symbols}
    return digest([molecule.identity, settings, code_digest])
