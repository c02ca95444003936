"""A recipe's references against published ones: the error, the error bar, the time and the peak memory of each.

    python -m benchmarks.accuracy.references RECIPE FOLDER SET [NAME...]

SET is a folder with geometries.xyz and reactions.csv, and the NAMEs pick some of its reactions. The plan, the chemistry
and the sums are those of `aiida-qcpair reactions` under `balanced`, without the database. FOLDER keeps each finished
energy, so a second run resumes. The results stay in results/references_RECIPE.json; RECIPE alone shows them.

The RECIPE `limit` is `converged` with every ladder one size larger. It tells whether a difference from a published
value comes from our basis sets, or would stay in a complete one.
"""

import argparse
import json
import resource
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from aiida_qcpair.model.contract.machine import configure_libraries

configure_libraries(threads=1)  # Before NumPy loads.

import numpy as np  # noqa: E402
from tabulate import tabulate  # noqa: E402

from aiida_qcpair.model.contract.keys import method_key, result_key  # noqa: E402
from aiida_qcpair.plans.binding.curve import reaction_curve  # noqa: E402
from aiida_qcpair.plans.binding.interactions import reference_requests, reference_rows  # noqa: E402
from aiida_qcpair.studies.reading.study_file import read_study  # noqa: E402
from benchmarks.cache import Cache  # noqa: E402

MEMORY = {3: 5e9, 4: 12e9}  # bytes, by the size of the basis for CCSD(T)
RECIPES = {
    "converged": {"recipe": "converged"},
    "h2bind": {"recipe": "h2bind"},
    "limit": {"recipe": "converged", "coupled_cluster": 4, "extrapolation": [4, 5]},
}


def results_of(requests, folder, memory=MEMORY[3]):
    from aiida_qcpair.chemistry.energies.sweep import History, compute_energies
    from aiida_qcpair.chemistry.engine.resources import Resources

    history, results = History(), {}
    for request in requests:
        methods = {each.name: method_key(each) for each in request.task.methods}
        file = folder / f"{result_key(request.molecule, request.task)}-{len(methods)}.json"
        if not file.exists():
            started = time.process_time()
            records = compute_energies(request.molecule, request.task, Resources(threads=1, memory=memory), history)
            found = {x["method"]: {**x, "fingerprint": methods[x["method"]]} for x in records}
            usage = {"seconds": time.process_time() - started, "kB": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss}
            if failed := [each["message"] for each in found.values() if "energy" not in each]:
                raise RuntimeError(f"{request.species}, {request.step}: {failed[0]}")
            file.write_text(json.dumps({"methods": found, **usage}))
        results[request.species, request.step] = [json.loads(file.read_text()) | {"file": file.name}]
    return results


def measure(reaction, molecules, settings, folder):
    curve = reaction_curve(reaction, molecules)
    results = results_of(reference_requests(curve, settings), folder, MEMORY[settings.reference.coupled_cluster])
    summary, distinct = reference_rows(curve, settings, results), {x["file"]: x for (x,) in results.values()}.values()
    (row,) = summary["rows"]
    return {
        "formula": curve.formula,
        "published": reaction.reference,
        **{key: round(row[key], 4) for key in ("energy", "uncertainty")},
        "components": {name: round(value, 4) for name, value in row["components"].items()},
        "core seconds": round(sum(each["seconds"] for each in distinct)),
        "peak GB": round(max(each["kB"] for each in distinct) / 1e6, 2),
        "warnings": summary["warnings"],
    }


def in_a_new_process(*arguments):
    """So that the peak memory is this reaction's own."""
    with ProcessPoolExecutor(1) as pool:
        return pool.submit(measure, *arguments).result()


def show(found):
    published, ours, bars = (
        np.array([x[key] for x in found.values()]) for key in ("published", "energy", "uncertainty")
    )
    errors, keys = ours - published, ("formula", "published", "energy", "uncertainty", "core seconds", "peak GB")
    table = [[name, *map(each.get, keys), error] for (name, each), error in zip(found.items(), errors, strict=True)]
    print(tabulate(table, ["reaction", *keys, "error"], "github", floatfmt=".3f"))
    close = np.abs(errors) <= np.maximum(0.15, 0.006 * np.abs(published))
    print(f"\nof {len(found)}, within 0.15 kJ/mol or 0.6 %: {close.sum()}")
    for factor in (1, 2):
        print(f"within {factor} × uncertainty: {(np.abs(errors) <= factor * bars).sum()}")
    print(f"median uncertainty {np.median(bars):.3f} kJ/mol; median error {np.median(np.abs(errors)):.3f}")


def compare(limits, defaults):
    pairs = {name: (defaults[name], each) for name, each in limits.items() if name in defaults}
    table = [[name, x["published"], x["energy"], x["uncertainty"], y["energy"]] for name, (x, y) in pairs.items()]
    print("", tabulate(table, ["reaction", "published", "converged", "bar", "limit"], "github", ".2f"), sep="\n")


if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("recipe", choices=RECIPES)
    parser.add_argument("folder", type=Path, nargs="?")
    parser.add_argument("data", type=Path, nargs="?")
    parser.add_argument("names", nargs="*")
    arguments = parser.parse_args()
    cache = Cache(f"references_{arguments.recipe}")
    if arguments.data:
        arguments.folder.mkdir(exist_ok=True)
        keys = {
            "structures": str(arguments.data / "geometries.xyz"),
            "reactions": str(arguments.data / "reactions.csv"),
        }
        keys |= {
            "workflow": "reactions",
            "reference": RECIPES[arguments.recipe],
            "select": {"names": arguments.names},
        }
        study = read_study(None, keys, {}, str)
        for reaction in study.reaction_set.reactions:
            work = reaction, study.molecules, study.settings, arguments.folder
            cache.get(reaction.name, lambda work=work: in_a_new_process(*work))
    show(cache.load())
    if arguments.recipe == "limit":
        compare(cache.load(), Cache("references_converged").load())
