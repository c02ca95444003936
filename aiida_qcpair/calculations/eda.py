"""The job that decomposes one interaction energy."""

from collections.abc import Mapping
from typing import Any

from aiida import orm

from aiida_qcpair.calculations.base import PyscfParser, SingleTaskJob
from aiida_qcpair.model.contract.tasks import EdaTask


class EdaCalculation(SingleTaskJob):
    """One job that computes the frozen, the polarized and the full state of a complex, and its charge transfer.

    The inputs are the ``structure``, and ``parameters`` with the ``method``, ``basis``, ``charge``, ``multiplicity``
    and ``fragments``, whose atoms are counted from 0. The output ``results`` has total energies in hartree and charges
    in electrons, and ``orbitals`` has the donor and acceptor orbitals. For the terms in kJ/mol, run the WorkChain
    ``qcpair.eda``.

    Example, with the daemon running, where ``dimer`` is a ``StructureData`` of two water molecules::

        fragments = [{"atoms": [0, 1, 2]}, {"atoms": [3, 4, 5]}]
        results = engine.run(
            CalculationFactory("qcpair.eda"),
            code=orm.load_code("qcpair@localhost"),
            structure=dimer,
            parameters=orm.Dict({"method": "PBE", "basis": "def2-SVP", "fragments": fragments}),
        )["results"]
        print(results["full_energy"] - results["polarized_energy"])  # the charge transfer
    """

    kind = task_label = "eda"
    task_class = EdaTask
    parser_name = "qcpair.eda"

    @classmethod
    def define(cls, spec: Any) -> None:
        super().define(spec)
        spec.input("structure", valid_type=orm.StructureData, help="The complex.")
        spec.input("parameters", valid_type=orm.Dict, help="`method`, `basis`, `fragments`, `charge` and others.")
        spec.output("results", valid_type=orm.Dict, help="In hartree and electrons; `complete`, or else a `cause`.")
        spec.output(
            "orbitals",
            valid_type=orm.ArrayData,
            required=False,
            help="`donor` and `acceptor`: a row for each COVP, over the basis functions in PySCF's order.",
        )


class EdaParser(PyscfParser):
    def store_results(self, lines: list[dict[str, Any]]) -> list[Mapping[str, Any]]:
        ((label, (molecule, task)),) = EdaCalculation.tasks_of(self.node.inputs).items()
        record = {key: value for line in lines for key, value in line.get("step", {}).items()}
        orbitals = self.arrays()
        if orbitals is not None:
            self.out("orbitals", orbitals)
        if "cause" not in record and not (record.get("complete") and orbitals is not None):
            record |= {**self.unfinished, "complete": False}
        about = {"method": task.method.name, "cartesian": task.cartesian}
        self.out("results", self.result_node(label, molecule, task, record | about))
        return [record]
