"""The names that the manual shows keep working. public_names.json pins those, and no others."""

import inspect
import json
from importlib.metadata import distribution
from pathlib import Path

from aiida.engine import Process

from aiida_qcpair import analysis, notebook, studies
from aiida_qcpair.cli import main
from aiida_qcpair.model.contract.tasks import Optimization
from aiida_qcpair.model.settings.groups import Storage
from aiida_qcpair.model.settings.job_options import JobOptions
from aiida_qcpair.model.settings.reference import FocalPoint
from aiida_qcpair.model.system import System
from aiida_qcpair.plans.workflows import all_workflows

PINNED = Path(__file__).with_name("public_names.json")


def public_names():
    names = {
        f"command {name}": [x for each in command.params for x in each.opts + each.secondary_opts]
        for name, command in main.commands.items()
    }
    names |= {f"study {each.name}": each.settings.study_keys() for each in all_workflows()}
    records = {
        "system": System,
        "options": JobOptions,
        "geometry": Optimization,
        "reference": FocalPoint,
        "capacity": Storage,
    }
    names |= {f"keys of {name}": record.model_fields for name, record in records.items()}
    for module in (analysis, notebook, studies):
        names |= {f"{module.__name__}.{x}": inspect.signature(getattr(module, x)).parameters for x in module.__all__}
    for entry in distribution("aiida-qcpair").entry_points:
        found, key = entry.load(), f"{entry.group} {entry.name}"
        names[key] = []
        if inspect.isclass(found) and issubclass(found, Process):
            spec = found.spec()
            codes = [f"exit {each.status}" for each in spec.exit_codes.values() if each.status >= 300]
            names[key] = [*(f"input {x}" for x in spec.inputs), *(f"output {x}" for x in spec.outputs), *codes]
    return {key: " ".join(sorted(x.replace(" ", ":") for x in each)) for key, each in sorted(names.items())}


def test_no_public_name_is_gone():
    names = public_names()
    for key, pinned in json.loads(PINNED.read_text()).items():
        assert set(pinned.split()) <= set(names[key].split()), key
