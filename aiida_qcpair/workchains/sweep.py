"""The WorkChain `qcpair.sweep`."""

from aiida_qcpair.plans.workflows.sweep import Sweep
from aiida_qcpair.workchains.running.fan_out import FanOutWorkChain


class SweepWorkChain(FanOutWorkChain):
    """Compute interaction energies with many methods at once, with no reference and no ranking.

    :meth:`get_builder_from_protocol` fills in the inputs. Each structure gets its vertical energy as it is, with no
        optimisation. To follow binding curves instead, leave the structures out and set ``builder.curves =
        dict(scan.outputs.curves)``.

    The output ``results`` has an entry in ``rows`` for each method and point, with its ``energy`` in kJ/mol and its
    ``distance`` in Å.

    Example, with the daemon running, where ``structure`` is a ``StructureData`` of H2 on Li⁺::

        builder = WorkflowFactory("qcpair.sweep").get_builder_from_protocol(
            "qcpair@localhost", structure, system={"charge": 1}, overrides={"methods": ["PBE", "B3LYP"]}
        )
        print({row["method"]: row["energy"] for row in engine.run(builder)["results"]["rows"]})
    """

    workflow = Sweep()
