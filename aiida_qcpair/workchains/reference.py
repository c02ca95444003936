"""The WorkChain `qcpair.reference`."""

from aiida_qcpair.plans.workflows.reference import Reference
from aiida_qcpair.workchains.running.fan_out import FanOutWorkChain


class ReferenceWorkChain(FanOutWorkChain):
    """Estimate CCSD(T) interaction energies at the basis-set limit, by a focal-point sum.

    :meth:`get_builder_from_protocol` fills in the inputs. Each structure gets its vertical energy as it is, with no
        optimisation. To follow binding curves instead, leave the structures out and set ``builder.curves =
        dict(scan.outputs.curves)``.

    The output ``results`` has an entry in ``rows`` for each point, with its ``energy``, the ``components`` that add up
    to it, and its ``uncertainty``, all in kJ/mol.

    Example, with the daemon running, where ``structure`` is a ``StructureData`` of H2 on Li⁺::

        builder = WorkflowFactory("qcpair.reference").get_builder_from_protocol(
            "qcpair@localhost", structure, system={"charge": 1}
        )
        print(engine.run(builder)["results"]["rows"][0]["energy"])
    """

    workflow = Reference()
