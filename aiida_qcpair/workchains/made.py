"""The WorkChains of the workflows that other packages add. Each is made when AiiDA looks it up here by its name."""

from functools import cache

from aiida_qcpair.plans.workflows import find_workflow, process_type, process_types
from aiida_qcpair.workchains.running.fan_out import FanOutWorkChain


@cache
def __getattr__(name: str) -> type[FanOutWorkChain]:
    if name.startswith("_") or process_type(name) not in process_types():
        raise AttributeError(f"no installed package adds the workflow {name!r}")
    workflow = find_workflow(name)
    return type(name, (FanOutWorkChain,), {"workflow": workflow, "__module__": __name__, "__doc__": workflow.__doc__})
