"""The WorkChain `qcpair.many_body`."""

from aiida_qcpair.plans.workflows.many_body import ManyBody
from aiida_qcpair.workchains.running.fan_out import FanOutWorkChain


class ManyBodyWorkChain(FanOutWorkChain):
    """Compute a cluster's interaction energy from its fragments, pairs and larger sets, by PolBE or another scheme.

    One job polarizes the whole cluster at a low level. The terms are then computed in that environment, side by side.

    :meth:`get_builder_from_protocol` fills in the inputs. The output ``results`` has an entry in ``rows`` for each
        system, method and scheme, with the ``interaction`` energy, its convergence ``by_order`` and the single
        ``terms``. Energies are in kJ/mol and distances in Å.

    Example, with the daemon running, where ``structure`` is a ``StructureData`` of Li⁺ among water molecules::

        builder = WorkflowFactory("qcpair.many_body").get_builder_from_protocol(
            "qcpair@localhost", structure, system={"charge": 1}, overrides={"methods": ["B3LYP"], "order": 2}
        )
        print(engine.run(builder)["results"]["rows"][0]["by_order"])
    """

    workflow = ManyBody()
