"""Carry the jobs of an unfinished benchmark to another machine, as small text files that can be committed.

A file has one job's inputs and the lines of results that it has written so far. An AiiDA archive would not serve: it
takes only runs that have ended, and it holds the paths of the machine. Checkpoints are left behind for their size, so
the one energy that was under way starts again.
"""

import json
import tempfile
from pathlib import Path

from aiida import orm
from aiida.common import LinkType
from aiida.engine import Runner
from aiida.plugins.entry_point import load_entry_point_from_string

from aiida_qcpair.calculations.structures import atoms_of
from aiida_qcpair.model.contract.outcomes import RESULTS_FILE
from aiida_qcpair.model.record import digest
from aiida_qcpair.studies.environment import find_code


def _whole_lines(job):
    if "retrieved" in job.outputs:
        files = job.outputs.retrieved
        text = files.get_object_content(RESULTS_FILE) if RESULTS_FILE in files.list_object_names() else ""
    else:
        with tempfile.TemporaryDirectory() as folder, job.get_transport() as transport:
            source, copy = f"{job.get_remote_workdir()}/{RESULTS_FILE}", Path(folder) / RESULTS_FILE
            if transport.isfile(source):
                transport.getfile(source, str(copy))
            text = copy.read_text() if copy.exists() else ""
    return [json.loads(line) for line in text.split("\n")[:-1]]


def keep(run, folder):
    """Write each job of this run that has got somewhere into its system's subfolder. The run may still be going."""
    for link in run.base.links.get_outgoing(link_type=LinkType.CALL_CALC, node_class=orm.CalcJobNode).all():
        job = link.node
        lines = _whole_lines(job)
        if not any("task" in line or "step" in line for line in lines):
            continue
        given = {each.link_label: each.node for each in job.base.links.get_incoming(node_class=orm.Data).all()}
        inputs = {
            "process": job.process_type,
            "structures": {x: atoms_of(node) for x, node in given.items() if isinstance(node, orm.StructureData)},
            "dicts": {x: node.get_dict() for x, node in given.items() if isinstance(node, orm.Dict)},
        }
        (system,) = (node["name"] for x, node in run.inputs.systems.items() if link.link_label.startswith(f"{x}_"))
        (folder / system).mkdir(parents=True, exist_ok=True)
        text = "".join(json.dumps(each, separators=(",", ":")) + "\n" for each in (inputs, *lines))
        (folder / system / f"{digest(inputs)}.jsonl").write_text(text, encoding="utf-8")


def restore(folder):
    """Import one system's jobs into the loaded profile, where a run finds their results like any others."""
    for path in sorted(folder.glob("*.jsonl")):
        first, *lines = (json.loads(line) for line in path.read_text(encoding="utf-8").splitlines())
        label = f"kept job {digest([first, lines])}"
        if orm.QueryBuilder().append(orm.CalcJobNode, filters={"label": label}).count():
            continue
        builder = load_entry_point_from_string(first["process"]).get_builder()
        builder.code, builder.metadata.label = find_code(None), label
        for name, content in first["dicts"].items():
            builder[name] = orm.Dict(content)
        for name, (symbols, positions) in first["structures"].items():
            namespace, _, port = name.rpartition("__")
            ports = builder[namespace] if namespace else builder
            ports[port] = _structure(symbols, positions)
        with tempfile.TemporaryDirectory() as copy:
            (Path(copy) / RESULTS_FILE).write_text("".join(json.dumps(line) + "\n" for line in lines))
            builder.remote_folder = orm.RemoteData(copy, computer=builder.code.computer)
            Runner(poll_interval=0.1).run(builder)


def _structure(symbols, positions):
    structure = orm.StructureData(pbc=(False, False, False))
    for symbol, position in zip(symbols, positions, strict=True):
        structure.append_atom(symbols=symbol, position=position)
    return structure
