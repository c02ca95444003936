"""A ranking of methods on a user's own set of reactions."""

from collections.abc import Mapping, Sequence
from typing import Any

from aiida import orm
from aiida.engine import ExitCode, ProcessBuilder

from aiida_qcpair.model.errors import InputError, check_distinct
from aiida_qcpair.model.reaction import Reaction
from aiida_qcpair.model.settings.protocols import Settings
from aiida_qcpair.workchains import functions
from aiida_qcpair.workchains.running.energies import REFERENCE, SWEEP, interaction_rows
from aiida_qcpair.workchains.running.fan_out import FanOutWorkChain, Strand


class ReactionsWorkChain(FanOutWorkChain):
    """Each method's energy of each reaction, against its given reference or else against CCSD(T)/CBS."""

    workflow = "reactions"
    has_fragments = False

    @classmethod
    def define(cls, spec: Any) -> None:
        super().define(spec)
        spec.input_namespace(
            "reactions",
            valid_type=orm.Dict,
            dynamic=True,
            help="Each with its `name`, `terms` as [coefficient, molecule], `category` and `reference` in kJ/mol.",
        )

    @classmethod
    def get_builder_from_protocol(
        cls, *arguments: Any, reactions: Sequence[Mapping[str, Any]] = (), **keys: Any
    ) -> ProcessBuilder:
        """As every WorkChain's, with the `reactions`, whose terms name the structures' systems."""
        builder: Any = super().get_builder_from_protocol(*arguments, **keys)
        for number, each in enumerate(reactions, 1):
            builder.reactions[f"reaction_{number}"] = orm.Dict(Reaction.parse(dict(each)).to_dict())
        cls.check(builder, Settings.parse(builder.settings.get_dict()))
        return builder

    @classmethod
    def check(cls, inputs: Any, settings: Settings) -> None:
        structures, systems = inputs.get("structures", {}), inputs.get("systems", {})
        if not inputs.get("reactions") or set(structures) != set(systems):
            raise InputError("give `reactions`, `structures`, and `systems` under the structures' labels")
        check_distinct([each.get("name") for each in systems.values()], "molecules")
        molecules = functions.molecules_of(structures, systems)
        settings.check_elements({symbol for each in molecules.values() for symbol in each.symbols}, cls.workflow)
        reactions = [Reaction.parse(node.get_dict()) for node in inputs["reactions"].values()]
        check_distinct([each.name for each in reactions], "reactions")
        for reaction in reactions:
            reaction.check(molecules)

    def strands(self) -> list[Strand[None]]:
        labels, curves, lacking = {node["name"]: label for label, node in self.inputs.systems.items()}, {}, {}
        for label, node in functions.in_order(self.inputs.reactions).items():
            reaction, nodes = Reaction.parse(node.get_dict()), {}
            for number, (_, name) in enumerate(reaction.terms, 1):
                nodes[f"structure_{number}"] = self.inputs.structures[labels[name]]
                nodes[f"system_{number}"] = self.inputs.systems[labels[name]]
            curves[label] = self.once(f"{label}_curve", functions.make_reaction, node, **nodes).curve
            if reaction.reference is None:
                lacking[label] = curves[label]
        return [interaction_rows(self, {REFERENCE: lacking, SWEEP: curves})]

    def assemble(self) -> ExitCode | None:
        reactions = self.inputs.reactions
        summary = functions.summarize_curves(**{label: self.made(f"{label}_curve").curve for label in reactions})
        lacking = [label for label, node in reactions.items() if Reaction.parse(node.get_dict()).reference is None]
        computed = {"computed": self.joined_rows(lacking, REFERENCE.name)} if lacking else {}
        references, sweep = (
            functions.gather_references(**reactions, **computed),
            self.joined_rows(reactions, SWEEP.name),
        )
        return self.finish(functions.rank_methods(summary, references, sweep, self.inputs.settings))
