"""The job that computes the environment of a many-body expansion, or a batch of its terms."""

from collections.abc import Iterable, Mapping
from typing import Any

from aiida import orm
from aiida.common import CalcInfo
from aiida.common.folders import Folder

from aiida_qcpair.calculations.base import PyscfParser, SingleTaskJob
from aiida_qcpair.calculations.structures import molecule_of
from aiida_qcpair.model.contract.keys import result_key
from aiida_qcpair.model.contract.outcomes import ENVIRONMENT_FOLDER
from aiida_qcpair.model.contract.tasks import ENVIRONMENT, ManyBodyTask, term_label
from aiida_qcpair.model.errors import InputError
from aiida_qcpair.model.molecule import Molecule

_LABEL = "terms"


def _belongs_to(environment: orm.ArrayData, molecule: Molecule, task: ManyBodyTask) -> bool:
    """Whether a job computed this environment for the same cluster and the same settings."""
    job = environment.creator
    if job is None or not {"structure", "parameters"} <= set(job.inputs):
        return False
    own = ManyBodyTask.parse(job.inputs.parameters.get_dict())
    return result_key(molecule_of(job.inputs.structure, own), own) == result_key(molecule, task)


class PolbeCalculation(SingleTaskJob):
    """One job of a many-body expansion: either the cluster's environment, or a batch of terms.

    The inputs are the ``structure`` of the whole cluster, and ``parameters`` with the ``method``, ``basis``,
    ``integrals``, ``fragments``, ``scheme`` and ``terms``. Atoms and fragments are counted from 0. The terms of
    ``polbe`` and ``ee`` need an ``environment``, which is the output of the same job without ``terms``.

    The output ``results`` has each term's ``energy`` in hartree, measured from the environment's. For the interaction
    energy in kJ/mol, run the WorkChain ``qcpair.many_body``.

    Example, with the daemon running, where ``dimer`` is a ``StructureData`` of two water molecules::

        job = CalculationFactory("qcpair.polbe")
        inputs = {"code": orm.load_code("qcpair@localhost"), "structure": dimer}
        fragments = [{"atoms": [0, 1, 2]}, {"atoms": [3, 4, 5]}]
        keys = {"method": "B3LYP", "basis": "def2-SVP", "integrals": "fitted", "fragments": fragments}
        environment = engine.run(job, parameters=orm.Dict(keys), **inputs)["environment"]
        terms = orm.Dict({**keys, "terms": [[0], [1], [0, 1]]})
        results = engine.run(job, parameters=terms, environment=environment, **inputs)["results"]
        print(results["terms"]["0_1"]["energy"])
    """

    kind, task_label, task_class = "many_body", _LABEL, ManyBodyTask
    parser_name = "qcpair.polbe"

    @classmethod
    def define(cls, spec: Any) -> None:
        super().define(spec)
        spec.input("structure", valid_type=orm.StructureData, help="The whole cluster.")
        spec.input(
            "parameters", valid_type=orm.Dict, help="`method`, `basis`, `fragments`, `scheme`, `terms` and others."
        )
        spec.input("environment", valid_type=orm.ArrayData, required=False, help="From the same job with no `terms`.")
        spec.output("results", valid_type=orm.Dict, help="`terms`: each one's `energy` in hartree, or else a `cause`.")
        spec.output(
            "environment",
            valid_type=orm.ArrayData,
            required=False,
            help="The polarized orbitals, or the point charges.",
        )

    @classmethod
    def tasks_of(cls, inputs: Any) -> dict[str, tuple[Molecule, ManyBodyTask]]:
        molecule, task = super().tasks_of(inputs)[_LABEL]
        if ("environment" in inputs) != bool(task.terms and task.has_environment):
            raise InputError("the terms of polbe and ee need an `environment`, and nothing else takes one")
        if "environment" in inputs and not _belongs_to(inputs["environment"], molecule, task):
            raise InputError("the `environment` was computed for another cluster, or with other settings")
        return {_LABEL: (molecule, task)}

    def prepare_for_submission(self, folder: Folder) -> CalcInfo:
        info = super().prepare_for_submission(folder)
        if environment := self.inputs.get("environment"):
            files = environment.base.repository.list_object_names()
            copies = [(environment.uuid, name, f"{ENVIRONMENT_FOLDER}/{name}") for name in files]
            info.local_copy_list = [*(info.local_copy_list or ()), *copies]
        return info


class PolbeParser(PyscfParser):
    def store_results(self, lines: list[dict[str, Any]]) -> Iterable[Mapping[str, Any]]:
        molecule, task = PolbeCalculation.tasks_of(self.node.inputs)[_LABEL]
        written = {line.pop("term"): line for line in lines if line.pop("task", None)}
        records = {label: written.get(label, self.unfinished) for label in map(term_label, task.terms or [()])}
        if "energy" in records.get(ENVIRONMENT, {}):
            if (arrays := self.arrays()) is None:
                records[ENVIRONMENT] = self.unfinished
            else:
                self.out("environment", arrays)
        within = self.node.inputs.environment.uuid if "environment" in self.node.inputs else None
        about = {"method": task.method.name, "scheme": task.scheme, "environment": within}
        self.out("results", self.result_node(_LABEL, molecule, task, {**about, "terms": records}))
        return records.values()
