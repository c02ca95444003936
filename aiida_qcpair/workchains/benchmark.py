"""The WorkChain `qcpair.benchmark`."""

from aiida_qcpair.plans.workflows.benchmark import Benchmark
from aiida_qcpair.workchains.running.fan_out import FanOutWorkChain


class BenchmarkWorkChain(FanOutWorkChain):
    """Rank functionals by their errors against CCSD(T)/CBS along the binding curves of your complexes.

    Each complex is optimised, and its last fragment is moved in and out. Every point then gets a reference and each
    method's interaction energy.

    :meth:`get_builder_from_protocol` fills in the inputs. The output ``results`` has the ``ranking``, best first, the
        ``references``, and in ``rows`` each method's energy and error at each point. Energies are in kJ/mol and
        distances in Å. The output ``curves`` has each system's geometries.

    Example, with the daemon running, where ``structure`` is a ``StructureData`` of H2 on Li⁺::

        builder = WorkflowFactory("qcpair.benchmark").get_builder_from_protocol(
            "qcpair@localhost", structure, system={"charge": 1}, overrides={"methods": ["PBE", "B3LYP"]}
        )
        print(engine.run(builder)["results"]["ranking"][0]["method"])
    """

    workflow = Benchmark()
