"""Compute systems of an H2Bind set, and write their files into the package.

    python workflows/ship_h2bind.py h2bind275 [NAME ...] [--again]
    python workflows/ship_h2bind.py h2bind275 [NAME ...] --method METHOD
    python workflows/ship_h2bind.py h2bind275 --keep PK

The NAMEs may hold wildcards; with none it takes every system. Those that have a file are left out, so a run that is
stopped goes on from there, on any machine. They go in small groups, the smallest first. A system with a failure or a
mixed frozen core gets no file, and the exit status is then 1. A set in another basis takes the geometries and
references of the systems that its source has. After a method has been corrected, `--method` replaces
its energies in the files that are there, and leaves all else.

A large system takes hours. While it runs as process PK, or after it was stopped, `--keep` writes what its jobs have
finished into `workflows/unfinished`. Commit that, and a run on another machine goes on from it.
"""

import argparse
import json
import shutil
import sys
from pathlib import Path

import kept_jobs
from aiida import orm

from aiida_qcpair.analysis.provenance import curves_of
from aiida_qcpair.analysis.runs import read_run
from aiida_qcpair.model.notes import has_note
from aiida_qcpair.plans.requests import cost
from aiida_qcpair.plans.scoring.data_set import ComputedSystem
from aiida_qcpair.studies import run_study
from aiida_qcpair.studies.environment import load_profile
from aiida_qcpair.studies.reading.shipped_sets import FOLDER, find_set
from aiida_qcpair.studies.reading.study_file import read_study

UNFINISHED = Path(__file__).with_name("unfinished")
GROUP = 4  # systems in a run
LARGEST_IN_ANOTHER_BASIS = 5  # atoms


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
        faults = [
            *run.results["failures"],
            *(text for text in run.results["warnings"] if has_note([text], "mixed_core")),
        ]
        if any(text.startswith(f"{name}: ") for text in faults):
            failed.append(name)
        else:
            text = text_of(ComputedSystem.of(curve, run.results))
            (FOLDER / shipped.folder / f"{name}.json").write_text(text, encoding="utf-8")
            shutil.rmtree(UNFINISHED / shipped.folder / name, ignore_errors=True)
    return failed


def replace_method(shipped, patterns, method):
    run = read_run(run_study(set=shipped.name, methods=[method], select={"names": patterns}).pk)
    if run.results["failures"]:
        sys.exit("\n".join(run.results["failures"]))
    names = {each["name"] for each in run.results["systems"]}
    for old in (each for each in shipped.systems if each.name in names):
        new = ComputedSystem.of(old.curve, run.results)
        if new.versions != old.versions:
            sys.exit(f"{old.name} was made with other versions of the libraries, so it needs --again")
        # A run repeats the file's own warnings, so those that the points no longer have are taken out here.
        before, now = ({x for point in each.methods[method].get("warnings", ()) for x in point} for each in (old, new))
        outdated = tuple(f"{text} ({method})" for text in before - now)
        warnings = tuple(text for text in old.warnings if not text.endswith(outdated))
        update = {"methods": old.methods | {method: new.methods[method]}, "warnings": warnings}
        (FOLDER / shipped.folder / f"{old.name}.json").write_text(text_of(old.model_copy(update=update)), "utf-8")


def planned(shipped, patterns):
    """The names of the set's systems that match, the smallest first."""
    select = {"names": patterns} | ({"max_atoms": LARGEST_IN_ANOTHER_BASIS} if shipped.source else {})
    entries = read_study(study_file(shipped), {"select": select}, {}, str).entries
    names = [each.system.name for each in sorted(entries, key=lambda each: cost(each.molecule.symbols))]
    if not shipped.source:
        return names
    known = {each.name for each in find_set(shipped.source).systems}
    return [name for name in names if name in known and name.endswith("_1H2")]


def study_file(shipped):
    return Path(__file__).with_name(f"{shipped.source or shipped.folder}.yaml")


def computed(shipped, names):
    for name in names:
        kept_jobs.restore(UNFINISHED / shipped.folder / name)
    if shipped.source:
        return run_study(set=shipped.source, methods="all", basis=shipped.settings.basis, select={"names": names})
    return run_study(study_file(shipped), protocol="balanced", select={"names": names}, **shipped.keys)


def main(name, patterns, again):
    shipped, failed = find_set(name), []
    done = set() if again else {each.name for each in shipped.systems}
    left = [each for each in planned(shipped, patterns) if each not in done]
    for first in range(0, len(left), GROUP):
        failed += write_systems(shipped, computed(shipped, left[first : first + GROUP]).pk)
    if failed:
        sys.exit(f"These have failures, and no file: {', '.join(failed)}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("set")
    parser.add_argument("names", nargs="*")
    parser.add_argument("--again", action="store_true", help="also those that have a file")
    parser.add_argument("--method", help="only replace this method's energies")
    parser.add_argument("--keep", type=int, metavar="PK", help="only write what this run's jobs have finished")
    arguments = parser.parse_args()
    load_profile(None)
    if arguments.keep:
        kept_jobs.keep(orm.load_node(arguments.keep), UNFINISHED / find_set(arguments.set).folder)
    elif arguments.method:
        replace_method(find_set(arguments.set), arguments.names, arguments.method)
    else:
        main(arguments.set, arguments.names, arguments.again)
