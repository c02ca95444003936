"""The shipped H2Bind sets against the papers. It computes no energy.

    python -m benchmarks.accuracy.h2bind_scores [--choose]

It prints the rank correlations with the published scores, the functionals that are furthest from theirs and why, how
well the small subset keeps the ranking, and the papers' check of the geometries. --choose picks that subset anew.
"""

import argparse
from collections import defaultdict
from functools import cache

import numpy as np
from scipy.stats import spearmanr
from tabulate import tabulate

from aiida_qcpair.model.methods.table import benchmark_functionals
from aiida_qcpair.plans.scoring import metrics
from aiida_qcpair.plans.scoring.published import published_scores
from aiida_qcpair.studies.reading.shipped_sets import find_set
from benchmarks.cache import Cache

NAMES = [each.name for each in benchmark_functionals()]
HALVES = {"chosen on": NAMES[::2], "checked on": NAMES[1::2]}  # The table goes by rungs, so each half has all kinds.
METRICS = ("rmse", "regmape")
OUTLIER = "B2PLYP-D3(BJ)"
SUBSET_SYSTEMS, SUBSET_ATOMS = 12, 5
GEOMETRY_CHECK = ["DSD-PBEPBE-D3(BJ)", "wB97M-V", "wB97X-V", "wB97X-D", "B97M-V", "BLYP-D3(op)", "revPBE-D3(op)"]


@cache
def rows_of(name):
    """By system and method."""
    found = defaultdict(dict)
    for each in find_set(name).systems:
        found[each.name] = metrics.by_method(metrics.compare(each.sweep()["rows"], each.references, True)[0])
    return found


def scores(name, systems, keep=lambda row: True):
    rows = rows_of(name)
    return {x: metrics.scores([row for y in systems for row in rows[y].get(x, ()) if keep(row)]) for x in NAMES}


def correlations(ours, theirs, names=NAMES):
    names = [x for x in names if theirs[x] and ours[x]["n"]]
    return [spearmanr([ours[x][key] for x in names], [theirs[x][key] for x in names]).statistic for key in METRICS]


def published(name, category="all"):
    return {each: published_scores(name, each, category) for each in NAMES}


def against_the_papers():
    table = []
    for name in ("h2bind275", "h2bind78x7"):
        groups = defaultdict(list)
        for each in find_set(name).systems:
            groups["all"].append(each.name)
            groups[each.curve.system.category].append(each.name)
        for category, systems in groups.items():
            ours, theirs = scores(name, systems), published(name, category)
            if any(theirs.values()):
                ratio = np.median([ours[x]["rmse"] / theirs[x]["rmse"] for x in NAMES if theirs[x]])
                table.append([name, category, len(systems), ours["PBE"]["n"], *correlations(ours, theirs), ratio])
    print(tabulate(table, ["set", "", "systems", "points", *METRICS, "median RMSE ratio"], "github", floatfmt=".2f"))
    ours, theirs = scores("h2bind275", list(rows_of("h2bind275"))), published("h2bind275")
    for key in METRICS:
        here, there = (sorted(NAMES, key=lambda x, of=of, key=key: of[x][key]) for of in (ours, theirs))
        moved = sorted(NAMES, key=lambda x: -abs(here.index(x) - there.index(x)))[:5]
        print(key, "ranks, ours and theirs:", {x: (here.index(x) + 1, there.index(x) + 1) for x in moved})


def causes():
    """How much of the difference from the papers is the basis."""
    systems, shipped = defaultdict(list), find_set("h2bind275").systems
    for each in shipped:
        systems[each.curve.system.category].append(each.name)
    ours = {category: scores("h2bind275", names) for category, names in systems.items()}
    theirs = {category: published("h2bind275", category) for category in systems}
    table, large = [], rows_of("h2bind275-qzvppd")
    for category, names in systems.items():
        for name in ("h2bind275", "h2bind275-qzvppd") if (both := [x for x in names if x in large]) else ():
            found = scores(name, both)
            median = np.median([found[x]["rmse"] for x in NAMES])
            outlier = found[OUTLIER]["regmape"]
            table.append([category, len(both), name, *correlations(found, theirs[category]), median, outlier])
    header = ["in both bases", "systems", "", *METRICS, "median RMSE", f"RegMAPE of {OUTLIER}"]
    print(tabulate(table, header, "github", floatfmt=".2f"))
    bias_of_the_small_basis(ours["s-block ion"], theirs["s-block ion"])


def bias_of_the_small_basis(ours, theirs):
    """If def2-TZVPP binds too weakly, it flatters the functionals that overbind and harms those that underbind."""
    gaps = [ours[x]["rmse"] - theirs[x]["rmse"] for x in NAMES]
    correlation = spearmanr([ours[x]["mse"] for x in NAMES], gaps).statistic
    print(f"s-block ions: our RMSE less theirs follows our mean signed error by {correlation:.2f}")
    shifts = {}
    for system in rows_of("h2bind275-qzvppd"):
        small, large = (scores(name, [system]) for name in ("h2bind275", "h2bind275-qzvppd"))
        shifts[system] = round(float(np.median([large[x]["mse"] - small[x]["mse"] for x in NAMES if large[x]["n"]])), 1)
    print("def2-QZVPPD less def2-TZVPP, the median over the functionals in kJ/mol:", shifts)


def chosen_subset():
    """One system at a time, each the one that brings the ranking of the first half nearest to the published one."""
    small = [x.name for x in find_set("h2bind275").systems if len(x.curve.species["complex_1"].symbols) <= SUBSET_ATOMS]
    chosen, target = [], published("h2bind275")

    def agreement(system):
        return sum(correlations(scores("h2bind275", [*chosen, system]), target, HALVES["chosen on"]))

    while len(chosen) < min(SUBSET_SYSTEMS, len(small)):
        chosen.append(max((each for each in small if each not in chosen), key=agreement))
    return sorted(chosen)


def check_subset(systems):
    ours = scores("h2bind275", systems)
    targets = {"published": published("h2bind275"), "shipped": scores("h2bind275", list(rows_of("h2bind275")))}
    table = [[x, y, *correlations(ours, targets[x], names)] for x in targets for y, names in HALVES.items()]
    print(systems, tabulate(table, ["the subset against", "half", *METRICS], "github", floatfmt=".2f"), sep="\n")


def check_geometries():
    systems = list(rows_of("h2bind78x7"))
    keeps = (lambda row: row["scale"] == 1), (lambda row: row["scale"] >= 0.9)
    at_minima, displaced = (scores("h2bind78x7", systems, keep) for keep in keeps)
    table = [[name, at_minima[name]["rmse"], displaced[name]["rmse"]] for name in GEOMETRY_CHECK]
    print(systems, tabulate(table, ["RMSE", "minima", "with 0.9 to 1.5 r_eq"], "github", floatfmt=".1f"), sep="\n")


def against_stringent():
    """The references of the systems that h2bind_subset.py has run."""
    stringent = Cache("h2bind_subset").load()
    for each in (each for each in find_set("h2bind275").systems if each.name in stringent):
        theirs = stringent[each.name]["kJ/mol"]["CCSD(T)/CBS"]
        print(each.name, [round(row["energy"] - theirs[row["kind"]], 3) for row in each.references])


if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("--choose", action="store_true")
    against_the_papers()
    causes()
    check_subset(chosen_subset() if parser.parse_args().choose else find_set("h2bind275-small").only)
    check_geometries()
    against_stringent()
