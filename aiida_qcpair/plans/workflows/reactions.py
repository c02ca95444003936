"""A ranking of methods on a user's own set of reactions."""

from collections.abc import Sequence
from typing import Any

from aiida_qcpair.model.errors import InputError, check_distinct
from aiida_qcpair.model.left_out import LeftOut, warnings_of
from aiida_qcpair.model.reaction import Reaction
from aiida_qcpair.model.results.ranking import BenchmarkResults
from aiida_qcpair.model.settings.groups import RankingSettings
from aiida_qcpair.model.system import System
from aiida_qcpair.plans.binding import interactions
from aiida_qcpair.plans.binding.curve import reaction_curve
from aiida_qcpair.plans.requests import Result
from aiida_qcpair.plans.running import steps
from aiida_qcpair.plans.running.energies import REFERENCE, SWEEP, interaction_rows
from aiida_qcpair.plans.running.run import Outputs, Run, Strand
from aiida_qcpair.plans.running.values import Inputs, Structure, Value, in_order, molecule_of
from aiida_qcpair.plans.views.ranking import RankingView
from aiida_qcpair.plans.workflows.base import Port, Subject, Workflow

_ABOUT_REACTIONS = "Each with its `name`, `terms` as [coefficient, molecule], `category` and `reference` in kJ/mol."
_ABOUT_LEFT_OUT = "The set's reactions that cannot be computed, each with its `name`, `category`, `message` and `kind`."


class ReactionSettings(RankingSettings):
    fixed = frozenset({"scales", "published", "capacity"})
    protocol_changes = {"stringent": {"rank_by": "rmse"}}  # RegMAPE's bands are made for hydrogen storage.


def make_reaction(reaction: Reaction, **molecules: Structure | System) -> Outputs:
    """A reaction as a curve of one point, from each of its molecules' `structure_<n>` and `system_<n>`."""
    given: Any = molecules
    pairs = [(given[f"structure_{n}"], given[f"system_{n}"]) for n in range(1, len(reaction.terms) + 1)]
    return steps.with_structures(reaction_curve(reaction, {each[1].name: molecule_of(*each) for each in pairs}))


def gather_references(**given: Any) -> Result:
    """The references in the order of the reactions: the user's own, and else those in `computed`.

    The warnings name the reactions in `left_out`.
    """
    left_out = [LeftOut(**each) for each in given.pop("left_out", ())]
    computed = given.pop("computed", {"rows": [], "warnings": [], "failures": []})
    rows = {row["system"]: row for row in computed["rows"]}
    reactions = list(map(Reaction.parse, in_order(given).values()))
    ordered = [rows[x.name] if x.reference is None else interactions.given_reference(x) for x in reactions]
    warnings = [*warnings_of(left_out, len(reactions)), *computed["warnings"]]
    return interactions.joined([{**computed, "rows": ordered, "warnings": warnings}], ["rows"])


class Reactions(Workflow[ReactionSettings]):
    name = "reactions"
    settings = ReactionSettings
    shape = BenchmarkResults
    view = RankingView
    subject = Subject.REACTIONS
    ranks = True
    inputs = {
        "reactions": Port(_ABOUT_REACTIONS, required=True),
        "left_out": Port(_ABOUT_LEFT_OUT, "list", is_labelled=False),
    }

    def systems(self, inputs: Inputs) -> list[str]:
        return list(inputs.each("reactions"))

    def check(self, inputs: Inputs, settings: ReactionSettings) -> None:
        if not inputs.each("reactions") or inputs.each("structures").keys() != inputs.each("systems").keys():
            raise InputError("give `reactions`, `structures`, and `systems` under the structures' labels")
        check_distinct([each.data.get("name") for each in inputs.each("systems").values()], "molecules")
        molecules = inputs.molecules()
        settings.check_elements({symbol for each in molecules.values() for symbol in each.symbols})
        reactions = [each.parsed(Reaction) for each in inputs.each("reactions").values()]
        check_distinct([each.name for each in reactions], "reactions")
        for reaction in reactions:
            reaction.check(molecules)

    def strands(self, run: Run[ReactionSettings]) -> list[Strand[None]]:
        labels = {each.parsed(System).name: label for label, each in run.inputs.each("systems").items()}
        curves, lacking = {}, {}
        for label, given in run.inputs.each("reactions").items():
            reaction = given.parsed(Reaction)
            molecules = {
                f"{port}_{number}": value
                for number, (_, name) in enumerate(reaction.terms, 1)
                for port, value in run.inputs.of(labels[name]).items()
            }
            curves[label] = run.step(f"{label}_curve", make_reaction, reaction=given, **molecules)["curve"]
            if reaction.reference is None:
                lacking[label] = curves[label]
        return [interaction_rows(run, {REFERENCE: lacking, SWEEP: curves})]

    def assemble(self, run: Run[ReactionSettings], systems: Sequence[str]) -> Value:
        given = {label: run.inputs.labelled["reactions"][label] for label in systems}
        parts = {"scan": steps.summary_of_curves(run, systems, "summarize_curves")}
        if lacking := [label for label, each in given.items() if each.parsed(Reaction).reference is None]:
            given["computed"] = steps.joined_rows(run, lacking, REFERENCE.name)
        # Its warning counts the whole set, which partial results do not have.
        if "left_out" in run.inputs.single and len(systems) == len(run.inputs.labelled["reactions"]):
            given["left_out"] = run.inputs.single["left_out"]
        parts["reference"] = run.step("gather_references", gather_references, **given)["result"]
        parts["sweep"] = steps.joined_rows(run, systems, SWEEP.name)
        return run.step("rank_methods", steps.rank_methods, **parts, settings=run.inputs.single["settings"])["result"]
