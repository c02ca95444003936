"""The WorkChain `qcpair.eda`."""

from aiida_qcpair.plans.workflows.eda import Eda
from aiida_qcpair.workchains.running.fan_out import FanOutWorkChain


class EdaWorkChain(FanOutWorkChain):
    """Explain why a complex binds, by the ALMO energy decomposition and pairwise charge transfer.

    :meth:`get_builder_from_protocol` fills in the inputs. The output ``results`` has an entry in ``rows`` for each
        system, method and distance. Its ``terms`` are the frozen, polarization and charge-transfer energies in kJ/mol.
        Its ``transfer`` has the ``energy`` in kJ/mol and the ``charge`` in millielectrons that each fragment gives to
        each other one. The output ``orbitals`` has the donor and acceptor orbitals.

    Example, with the daemon running, where ``structure`` is a ``StructureData`` of H2 on Li⁺::

        builder = WorkflowFactory("qcpair.eda").get_builder_from_protocol(
            "qcpair@localhost", structure, system={"charge": 1}, overrides={"distortion": True}
        )
        print(engine.run(builder)["results"]["rows"][0]["terms"])
    """

    workflow = Eda()
