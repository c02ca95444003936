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
    """Rank methods on your own set of reactions, each of which is a sum of molecules' energies.

    Nothing is optimised. A reaction that comes without a reference value gets a CCSD(T)/CBS one.

    :meth:`get_builder_from_protocol` fills in the inputs. The output ``results`` has the ``ranking``, best first, the
        ``references``, and in ``rows`` each method's energy and error for each reaction, in kJ/mol.

    Example, with the daemon running, where ``dimer`` and ``monomer`` are the ``StructureData`` of (H2O)2 and H2O::

        builder = WorkflowFactory("qcpair.reactions").get_builder_from_protocol(
            "qcpair@localhost",
            [dimer, monomer],
            system=[{"name": "dimer"}, {"name": "monomer"}],
            reactions=[{"name": "binding", "terms": [[1, "dimer"], [-2, "monomer"]], "reference": -21.0}],
            overrides={"methods": ["PBE", "B3LYP"]},
        )
        print(engine.run(builder)["results"]["ranking"][0]["rmse"])
    """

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
        spec.input(
            "left_out",
            valid_type=orm.List,
            required=False,
            help="The set's reactions that cannot be computed, each with its `name`, `category`, `message` and `kind`.",
        )

    @classmethod
    def get_builder_from_protocol(
        cls, *arguments: Any, reactions: Sequence[Mapping[str, Any]] = (), **keys: Any
    ) -> ProcessBuilder:
        """Fill in all the inputs for a set of reactions. The class's description has an example.

        :param arguments: ``code``, ``structure``, ``protocol``, ``overrides``, ``options`` and ``system``, as for the
            other WorkChains. Give a list of structures, and a list of systems with a ``name`` for each.
        :param reactions: a dictionary for each reaction. It has a ``name``, and ``terms`` as pairs of a coefficient and
            a system's name. It may have a ``category``, and a ``reference`` in kJ/mol.
        :param keys: any of the ``arguments``, by name.
        :return: a builder to hand to ``aiida.engine.submit`` or ``aiida.engine.run``.
        :raises ValueError: for bad input, such as a reaction whose atoms do not balance.
        """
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
        left_out = {"left_out": self.inputs.left_out} if "left_out" in self.inputs else {}
        references, sweep = (
            functions.gather_references(**reactions, **computed, **left_out),
            self.joined_rows(reactions, SWEEP.name),
        )
        return self.finish(functions.rank_methods(summary, references, sweep, self.inputs.settings))
