"""What the far field misses of the pairs beyond the automatic cutoff, in a cluster too large to compute them all.

    python -m benchmarks.accuracy.fragments.mbe_dropped_pairs DATA [WATERS]

The pairs of the next ångström are all computed, and of the rest a random sample. The level is that of
speed/many_body.py. The result stays in results/mbe_dropped_pairs.json.
"""

import argparse
from functools import partial
from pathlib import Path

from aiida_qcpair.model.contract.machine import configure_libraries

configure_libraries(threads=1)  # Before NumPy loads.

import numpy as np  # noqa: E402

from aiida_qcpair.chemistry.engine.resources import Resources  # noqa: E402
from aiida_qcpair.chemistry.many_body.terms import compute_terms  # noqa: E402
from aiida_qcpair.model.units import KJ_PER_MOL_PER_HARTREE  # noqa: E402
from aiida_qcpair.plans.many_body import dropped_pairs, expansion  # noqa: E402
from aiida_qcpair.plans.workflows import settings_for  # noqa: E402
from aiida_qcpair.studies.reading.entries import read_entries  # noqa: E402
from benchmarks.cache import Cache  # noqa: E402
from benchmarks.speed.many_body import LEVEL  # noqa: E402

SAMPLE = 60


def misses(file):
    """For the next ångström and for the sample: each pair's distance, and its energy less its far field in kJ/mol."""
    cluster, settings = read_entries("mbe", str(file), {}, str)[0].complex, settings_for("mbe", None, LEVEL)
    series, distances = expansion.series_of(cluster, settings), expansion.separations(cluster)
    cutoff, count = expansion.cutoff_of(cluster, settings), len(distances)
    near = np.argwhere(np.triu((distances > cutoff) & (distances <= cutoff + 1))).tolist()
    rest = np.argwhere(np.triu(distances > cutoff + 1))
    sample = np.random.default_rng(0).permutation(rest)[:SAMPLE].tolist()

    def records(name, terms, arrays):
        task = series[f"{name}_method_1"].task.replace(terms=terms)
        return list(compute_terms(cluster.molecule, task, arrays, Resources(1, 8e9)))

    singles = [[each] for each in range(count)]
    found = records("polbe", singles + near + sample, records("polbe", [], {})[0]["arrays"])
    fields, alone = (
        [x["far_field"] for x in found[:count]],
        [x["polarizability"] for x in records("alone", singles, {})],
    )
    estimates = dropped_pairs.coulomb_and_dispersion(fields) + dropped_pairs.induction(fields, alone)
    rows = []
    for (first, second), record in zip(near + sample, found[count:], strict=True):
        miss = record["energy"] - sum(record["in_its_basis"].values()) - estimates[second, first]
        rows.append([round(distances[first, second], 2), round(KJ_PER_MOL_PER_HARTREE * miss, 4)])
    return {"next": rows[: len(near)], "sample": rows[len(near) :], "rest": len(rest)}


if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("data", type=Path)
    parser.add_argument("waters", nargs="?", type=int, default=76)
    arguments = parser.parse_args()
    file, waters = arguments.data / "water_large" / f"w{arguments.waters}.xyz", arguments.waters
    found = Cache("mbe_dropped_pairs").get(str(waters), partial(misses, file))
    near, sample = (np.array(found[key])[:, 1] / waters for key in ("next", "sample"))
    spread = found["rest"] * sample.std(ddof=1) / len(sample) ** 0.5
    print(f"kJ/mol a molecule: the next {len(near)} pairs {near.sum():.3f},", end=" ")
    print(f"the other {found['rest']} {found['rest'] * sample.mean():.3f} ± {spread:.3f}")
