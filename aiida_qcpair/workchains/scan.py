"""From a guess of a complex to the geometries of its binding curve."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

from aiida import orm
from aiida.engine import ExitCode

from aiida_qcpair.calculations.optimize import OptimizeCalculation
from aiida_qcpair.model.contract.keys import result_key
from aiida_qcpair.model.contract.tasks import OptimizeTask
from aiida_qcpair.model.molecule import Molecule
from aiida_qcpair.model.system import Complex
from aiida_qcpair.plans.binding.curve import starting_parts
from aiida_qcpair.plans.binding.relaxation import relaxation_task
from aiida_qcpair.workchains import functions
from aiida_qcpair.workchains.running import finished
from aiida_qcpair.workchains.running.fan_out import FanOutWorkChain, Strand
from aiida_qcpair.workchains.running.jobs import Job, Piece


def scanned(run: FanOutWorkChain, system: str, frequencies: bool = False) -> Strand[orm.Dict]:
    """Optimise one system's complex and its two parts. Returns its curve, which has the failures too.

    :param frequencies: whether the optimisations that are still to do should end with all their frequencies.
    """
    given = run.inputs.structures[system], run.inputs.systems[system]
    guess, nodes = functions.complex_of(*given), {"complex": given[0]}

    def planned(molecules: Mapping[str, Molecule]) -> dict[str, tuple[Molecule, OptimizeTask]]:
        tasks = {name: relaxation_task(guess, name, each, run.settings) for name, each in molecules.items()}
        return {
            name: (molecules[name].replace(multiplicity=task.multiplicity), task.replace(frequencies=frequencies))
            for name, task in tasks.items()
            if task
        }

    if run.settings.optimize:
        if beside := planned(_parts_that_need_no_minimum(guess)):
            run.dispatcher.unhurried.append(relaxed_by_jobs(run, system, beside, partial(guessed_part, run, system)))
        nodes = yield from relaxed_by_jobs(run, system, planned({"complex": guess.molecule}), nodes.__getitem__)
    if "complex" in nodes and guess.system.adiabatic:
        structures = run.once(f"{system}_parts", functions.split_complex, *given, nodes["complex"])
        parts = starting_parts(functions.complex_of(*given, nodes["complex"]))
        starts = planned(parts)
        nodes |= {name: structures[name] for name in parts if name not in starts}
        nodes |= yield from relaxed_by_jobs(run, system, starts, structures.__getitem__)
    return run.once(f"{system}_curve", functions.make_curve, *given, run.inputs.settings, **nodes).curve


def guessed_part(run: FanOutWorkChain, system: str, name: str) -> orm.StructureData:
    """The `host` or the `guest`, as it starts from the unoptimised complex."""
    structure, described = run.inputs.structures[system], run.inputs.systems[system]
    return run.once(f"{system}_guessed_parts", functions.split_complex, structure, described, structure)[name]


def _parts_that_need_no_minimum(guess: Complex) -> dict[str, Molecule]:
    """A part such as H2 starts alike wherever the complex's atoms are, so it is optimised beside the complex."""
    shifted = Complex.of(guess.system, guess.molecule.symbols, (guess.molecule.coordinates + 1).tolist())
    elsewhere = starting_parts(shifted)
    return {name: x for name, x in starting_parts(guess).items() if len(x.symbols) > 1 and x == elsewhere[name]}


def relaxed_by_jobs(
    run: FanOutWorkChain,
    system: str,
    starts: Mapping[str, tuple[Molecule, OptimizeTask]],
    structure: Callable[[str], orm.StructureData],
) -> Strand[dict[str, Any]]:
    """By name, the minima that were found; and under `<name>_report`, the results of their optimisations."""
    keys = {name: result_key(*start) for name, start in starts.items()}
    known = run.stored(keys.values())
    if lacking := [name for name, key in keys.items() if finished.optimization(known[key])[1] is None]:
        pieces = {name: Piece(*starts[name], structure(name).pk) for name in lacking}
        yield [Job(OptimizeCalculation, system, f"{system}_{name}", (x,), leads_on=True) for name, x in pieces.items()]
        known = run.stored(keys.values())
    nodes: dict[str, Any] = {}
    for name, key in keys.items():
        nodes[f"{name}_report"], nodes[name] = finished.optimization(known[key])
    return {name: node for name, node in nodes.items() if node is not None}


def summary_of_scans(run: FanOutWorkChain) -> orm.Dict:
    if run.has_made("scan"):
        return run.made("scan")
    curves = {system: run.made(f"{system}_curve").curve for system in run.inputs.structures}
    return run.once("scan", functions.summarize_curves, **curves)


class ScanWorkChain(FanOutWorkChain):
    """Make the geometries of binding curves, without their interaction energies.

    Each complex is optimised, and so are its host and its guest, which is the last fragment. The guest is then moved
    rigidly to multiples of its equilibrium distance.

    :meth:`get_builder_from_protocol` fills in the inputs. The output ``results`` has the ``systems``, each with that
        distance as ``r_eq`` in Å, and the ``points``. The output ``curves`` has the geometries, and can be the input of
        ``qcpair.reference`` and ``qcpair.sweep``.

    Example, with the daemon running, where ``structure`` is a ``StructureData`` of H2 on Li⁺::

        builder = WorkflowFactory("qcpair.scan").get_builder_from_protocol(
            "qcpair@localhost", structure, system={"charge": 1}, overrides={"scales": [0.9, 1.0, 1.5]}
        )
        print(engine.run(builder)["results"]["systems"][0]["r_eq"])
    """

    workflow = "scan"

    @classmethod
    def define(cls, spec: Any) -> None:
        super().define(spec)
        spec.output_namespace("curves", valid_type=orm.Dict, dynamic=True, help="By system: its points and molecules.")

    def strand(self, system: str) -> Strand[None]:
        self.out(f"curves.{system}", (yield from scanned(self, system)))

    def assemble(self) -> ExitCode | None:
        return self.finish(summary_of_scans(self))
