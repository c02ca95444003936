"""The main job: from structures to a ranking of methods against CCSD(T)/CBS."""

from typing import Any

from aiida import orm
from aiida.engine import ExitCode

from aiida_qcpair.workchains import functions
from aiida_qcpair.workchains.reference import ReferenceWorkChain
from aiida_qcpair.workchains.running.base import StudyWorkChain
from aiida_qcpair.workchains.scan import ScanWorkChain
from aiida_qcpair.workchains.sweep import SweepWorkChain


class RankingWorkChain(StudyWorkChain):
    """Runs the references and the sweep as WorkChains of their own."""

    def _start(self, process: type[StudyWorkChain], **inputs: Any) -> None:
        shared = {key: self.inputs[key] for key in ("settings", "code", "options")}
        if process is not ScanWorkChain:
            inputs["beside_another"] = True
        node = self.submit(process, **shared, **inputs, metadata={"call_link_label": process.workflow})
        self.to_context(**{process.workflow: node})

    def _without_results(self, *names: str) -> ExitCode | None:
        for name in names:
            if "results" not in self.ctx[name].outputs:
                return self.exit_codes.ERROR_SUBPROCESS.format(name=name, pk=self.ctx[name].pk)
        return None


class BenchmarkWorkChain(RankingWorkChain):
    """Scan each complex, compute the references and the methods' energies side by side, and rank the methods."""

    workflow = "benchmark"

    @classmethod
    def define(cls, spec: Any) -> None:
        super().define(spec)
        spec.outline(cls.scan, cls.compute, cls.rank)
        spec.output_namespace("curves", valid_type=orm.Dict, dynamic=True, help="By system: its points and molecules.")

    def scan(self) -> None:
        self._start(ScanWorkChain, structures=dict(self.inputs.structures), systems=dict(self.inputs.systems))

    def compute(self) -> ExitCode | None:
        if failure := self._without_results("scan"):
            return failure
        curves = dict(self.ctx.scan.outputs.curves)
        self.out("curves", curves)
        self._start(ReferenceWorkChain, curves=curves)
        self._start(SweepWorkChain, curves=curves)
        return None

    def rank(self) -> ExitCode | None:
        if failure := self._without_results("reference", "sweep"):
            return failure
        parts = {name: self.ctx[name].outputs.results for name in ("scan", "reference", "sweep")}
        return self.finish(functions.rank_methods(**parts, settings=self.inputs.settings))
