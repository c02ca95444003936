"""Why a complex binds: the energy decomposition, at one geometry or along a scan."""

from collections.abc import Mapping, Sequence

from aiida_qcpair.model.contract.tasks import EdaTask, check_two_fragments
from aiida_qcpair.model.errors import keyed
from aiida_qcpair.model.molecule import Molecule
from aiida_qcpair.model.results.decomposition import DecompositionResults, DecompositionRow
from aiida_qcpair.model.system import Complex, System
from aiida_qcpair.plans.binding.curve import Curve
from aiida_qcpair.plans.eda.bodies import subsets
from aiida_qcpair.plans.eda.decomposition import decomposition_rows, jobs_of, rigid_scan
from aiida_qcpair.plans.eda.settings import EdaSettings
from aiida_qcpair.plans.requests import Result
from aiida_qcpair.plans.running import answers, steps
from aiida_qcpair.plans.running.jobs import Job, Piece
from aiida_qcpair.plans.running.run import Outputs, Run, Strand
from aiida_qcpair.plans.running.values import Structure, Value, complex_of
from aiida_qcpair.plans.views.eda import DecompositionView
from aiida_qcpair.plans.workflows.base import Port, Preflight, Subject, Work, Workflow


def make_rigid_scan(structure: Structure, system: System, settings: EdaSettings) -> Outputs:
    """The complex with its last fragment at each scale, and the fragments that are to relax."""
    return steps.with_structures(rigid_scan(complex_of(structure, system), settings))


def decomposition_terms(curve: Curve, settings: EdaSettings, **results: Structure | Result) -> DecompositionResults:
    """The terms and the pairs at each point of one scan, in kJ/mol and millielectrons.

    An optimisation's structure has the label of its results, with `_minimum` after it.
    """
    contents = {label: dict(each) for label, each in results.items() if isinstance(each, Mapping)}
    for label, each in results.items():
        if not isinstance(each, Mapping):
            contents[label.removesuffix("_minimum")]["positions"] = each.positions
    return decomposition_rows(curve, settings, contents)


class Eda(Workflow[EdaSettings]):
    name = "eda"
    settings = EdaSettings
    shape = DecompositionResults
    view = DecompositionView
    headline = DecompositionRow
    subject = Subject.FRAGMENTS
    outputs = {"orbitals": Port("The COVPs' orbitals, under the system's label and then the row's.", "arrays")}
    optimizes_if = ("adiabatic", "distortion")

    def check_complex(self, complex_: Complex, settings: EdaSettings) -> None:
        if settings.forward_backward:
            check_two_fragments(len(complex_.fragments))
        subsets(len(complex_.fragments), settings.many_body)  # Raises if there are too many.
        whole = settings.replace(many_body=None)
        jobs_of(rigid_scan(complex_, whole), whole)

    def verify_complex(self, preflight: Preflight, complex_: Complex, settings: EdaSettings) -> None:
        with keyed("dispersion_free"):
            preflight.check_method(complex_.molecule, settings.dispersion_free, may_be_undefined=False)

    def largest_tasks(self, molecule: Molecule, complex_: Complex | None, settings: EdaSettings) -> Work:
        whole = settings.replace(scales=[1.0], many_body=None, distortion=False, adiabatic=False, frequencies=False)
        return [(molecule, x.task) for x in jobs_of(rigid_scan(complex_, whole), whole).values()] if complex_ else []

    def strand(self, run: Run[EdaSettings], system: str) -> Strand[None]:
        settings = run.inputs.single["settings"]
        scan = run.step(f"{system}_curve", make_rigid_scan, **run.inputs.of(system), settings=settings)
        curve, jobs = scan["curve"].parsed(Curve), {}
        for label, job in jobs_of(curve, run.settings).items():
            piece = Piece(curve.species[job.species], job.task, scan[job.species])
            jobs[label] = Job(
                "eda" if isinstance(job.task, EdaTask) else "optimize", system, f"{system}_{label}", (piece,)
            )
        kinds = {x.label: (x.kind, x.pieces[0].molecule.formula, x.pieces[0].task.method.name) for x in jobs.values()}
        planned = run.sample(kinds)
        jobs = {label: job for label, job in jobs.items() if job.label in planned}
        keys = {label: job.keys[0] for label, job in jobs.items()}
        known = run.stored(keys.values())
        yield [job for job in jobs.values() if not job.answered(known)]
        known = run.stored(keys.values())
        found = {label: answers.serving(known[key], jobs[label].pieces[0].task) for label, key in keys.items()}
        results = {label: answers.best(each) for label, each in found.items() if each}
        relaxed = results if run.settings.adiabatic else {}
        minima = {f"{label}_minimum": x for label, each in relaxed.items() if (x := each.beside("structure"))}
        run.step(f"{system}_terms", decomposition_terms, curve=scan["curve"], settings=settings, **results, **minima)
        for label, result in results.items():
            if not label.startswith("part") and (orbitals := result.beside("orbitals")):
                run.output(f"orbitals.{system}.{label}", orbitals)

    def assemble(self, run: Run[EdaSettings], systems: Sequence[str]) -> Value:
        return steps.joined_rows(run, systems, "terms", steps.average_clusters)

    def stages(self, run: Run[EdaSettings]) -> Sequence[str]:
        return ["eda", "optimize"]
