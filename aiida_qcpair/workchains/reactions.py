"""The WorkChain `qcpair.reactions`."""

from collections.abc import Mapping, Sequence
from typing import Any

from aiida import orm
from aiida.engine import ProcessBuilder

from aiida_qcpair.model.reaction import Reaction
from aiida_qcpair.plans.workflows.reactions import Reactions
from aiida_qcpair.workchains.running.fan_out import FanOutWorkChain
from aiida_qcpair.workchains.running.nodes import inputs_in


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

    workflow = Reactions()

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
        cls.workflow.check(inputs_in(builder), cls.workflow.settings.from_stored(builder.settings.get_dict()))
        return builder
