"""Compute systems of an H2Bind set, and write their files into the package.

    python workflows/ship_h2bind.py h2bind275 [NAME ...]

The NAMEs may hold wildcards; with none it takes every system. Those that have a file are left out, so a run that is
stopped goes on from there, on any machine. They go in small groups, the smallest first. A system with a failure or a
mixed frozen core gets no file, and the exit status is then 1.
"""

import argparse
import json
import sys
from pathlib import Path

from aiida_qcpair.analysis.provenance import curves_of
from aiida_qcpair.analysis.runs import read_run
from aiida_qcpair.plans.requests import cost
from aiida_qcpair.plans.scoring.data_set import ComputedSystem
from aiida_qcpair.studies import run_study
from aiida_qcpair.studies.reading.shipped_sets import FOLDER, find_set
from aiida_qcpair.studies.reading.study_file import read_study

GROUP = 4  # systems in a run
MIXED_CORE = "core and valence orbitals mix"  # This warning costs a double hybrid up to 20 kJ/mol, as for CaF2.


def text_of(system):
    """JSON with a line for each molecule, reference and method, so that a change can be read in a diff."""

    def laid_out(value, depth):
        if depth and isinstance(value, dict) and value:
            lines = (f"{json.dumps(key)}: {laid_out(value[key], depth - (key != 'curve'))}" for key in value)
            return "{\n" + ",\n".join(lines) + "\n}"
        if depth and isinstance(value, list) and value:
            return "[\n" + ",\n".join(laid_out(each, 0) for each in value) + "\n]"
        return json.dumps(value, ensure_ascii=False, separators=(",", ":"))

    return laid_out(system.model_dump(mode="json", exclude_defaults=True), 2) + "\n"


def write_systems(shipped, pk):
    """Returns the names of the run's systems that have a failure."""
    run, failed = read_run(pk), []
    if run.settings.replace(protocol="") != shipped.settings.replace(protocol=""):
        raise SystemExit(f"process {pk} did not run with the settings of {shipped.name}")
    (FOLDER / shipped.folder).mkdir(exist_ok=True)
    for curve in curves_of(run):
        name = curve.system.name
        faults = [*run.results["failures"], *(text for text in run.results["warnings"] if MIXED_CORE in text)]
        if any(text.startswith(f"{name}: ") for text in faults):
            failed.append(name)
        else:
            text = text_of(ComputedSystem.of(curve, run.results))
            (FOLDER / shipped.folder / f"{name}.json").write_text(text, encoding="utf-8")
    return failed


def main(name, patterns):
    shipped, failed = find_set(name), []
    study = Path(__file__).with_name(f"{shipped.folder}.yaml")
    entries = read_study(study, {"select": {"names": patterns}}, {}, str).entries
    done = {each.name for each in shipped.systems}
    left = [x.system.name for x in sorted(entries, key=lambda x: cost(x.molecule.symbols)) if x.system.name not in done]
    for first in range(0, len(left), GROUP):
        run = run_study(study, protocol="balanced", select={"names": left[first : first + GROUP]}, **shipped.keys)
        failed += write_systems(shipped, run.pk)
    if failed:
        sys.exit(f"These have failures, and no file: {', '.join(failed)}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("set")
    parser.add_argument("names", nargs="*")
    arguments = parser.parse_args()
    main(arguments.set, arguments.names)
