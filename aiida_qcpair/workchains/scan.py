"""The WorkChain `qcpair.scan`."""

from aiida_qcpair.plans.workflows.scan import Scan
from aiida_qcpair.workchains.running.fan_out import FanOutWorkChain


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

    workflow = Scan()
