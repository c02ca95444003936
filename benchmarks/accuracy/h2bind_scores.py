"""The shipped H2Bind sets against the papers. It computes no energy.

    python -m benchmarks.accuracy.h2bind_scores [--choose]

It prints the rank correlations with the published scores, the functionals that are furthest from theirs and why, how
well the small subset keeps the ranking, the papers' check of the geometries, the scores along the curves, and the
salts' count in the favourable band. --choose picks the subset anew.
"""

import argparse
from collections import defaultdict
from functools import cache

import numpy as np
from scipy.stats import spearmanr
from tabulate import tabulate

from aiida_qcpair.model.methods.table import benchmark_functionals
from aiida_qcpair.plans.scoring import metrics, minima
from aiida_qcpair.plans.scoring.published import published_scores
from aiida_qcpair.studies.reading.shipped_sets import find_set
from benchmarks.cache import Cache
from workflows.make_h2bind import WITHOUT_CURVE

NAMES = [each.name for each in benchmark_functionals()]
HALVES = {"chosen on": NAMES[::2], "checked on": NAMES[1::2]}  # The table goes by rungs, so each half has all kinds.
METRICS = ("rmse", "regmape")
SMALL, LARGE = "def2-TZVPP", "def2-QZVPPD"
WHOLE = find_set("h2bind275").in_basis(SMALL)
OUTLIER = "B2PLYP-D3(BJ)"
SUBSET_SYSTEMS, SUBSET_ATOMS = 12, 5
GEOMETRY_CHECK = ["DSD-PBEPBE-D3(BJ)", "wB97M-V", "wB97X-V", "wB97X-D", "B97M-V", "BLYP-D3(op)", "revPBE-D3(op)"]
# From the H2Bind78x7 paper: its table 5, and the figures that its text quotes.
WREGMAPE = {
    "PBE0-DH": 4.8, "wB97X-V": 5.2, "DSD-PBEPBE-D3(BJ)": 5.9, "wB97M-V": 6.0, "XYGJ-OS": 6.5, "wB97M(2)": 7.0,
    "PBE0": 7.4, "HSE-HJS": 7.4, "XYG3": 7.9, "B2PLYP-D3(BJ)": 8.0, "B97M-rV": 8.4, "B97M-V": 8.4, "wB97X-D": 8.5,
    "SCAN0": 8.7, "PTPSS-D3(0)": 9.1,
}  # fmt: skip
RMSE_AT_SCALE = {("SCAN", 0.75): 21.6, ("SCAN0", 0.75): 9.5, ("SCAN", 1.5): 3.9, ("SCAN0", 1.5): 2.1}  # kJ/mol
DISTANCE_WMAE = {  # Å
    "B2PLYP-D3(BJ)": 0.08, "wB97M(2)": 0.09, "PBE0-D3(BJ)": 0.10, "XYGJ-OS": 0.10, "wB97M-V": 0.11, "wB97X-V": 0.11,
    "PBE0-DH": 0.13, "revPBE-D3(op)": 0.23, "revPBE": 0.74,
}  # fmt: skip
DISTANCE_WMSE = {"revPBE": 0.68, "revPBE-D3(op)": 0.09}  # Å


@cache
def rows_of(name, basis=None):
    """By system and method, and by default in the set's own basis."""
    found = defaultdict(dict)
    for each in (find_set(name).in_basis(basis) or find_set(name)).systems:
        found[each.name] = metrics.by_method(metrics.compare(each.sweep()["rows"], each.references, True)[0])
    return found


def scores(name, systems, keep=lambda row: True, basis=None):
    rows = rows_of(name, basis)
    return {x: metrics.scores([row for y in systems for row in rows[y].get(x, ()) if keep(row)]) for x in NAMES}


def correlations(ours, theirs, names=NAMES):
    names = [x for x in names if theirs[x] and ours[x]["n"]]
    return [spearmanr([ours[x][key] for x in names], [theirs[x][key] for x in names]).statistic for key in METRICS]


def published(name, category="all"):
    return {each: published_scores(name, each, category) for each in NAMES}


def against_the_papers():
    table = []
    for name, basis in (("h2bind275", LARGE), ("h2bind275", SMALL), ("h2bind78x7", LARGE)):
        groups = defaultdict(list)
        for each in find_set(name).in_basis(basis).systems:
            groups["all"].append(each.name)
            groups[each.curve.system.category].append(each.name)
        for category, systems in groups.items():
            ours, theirs = scores(name, systems, basis=basis), published(name, category)
            if any(theirs.values()):
                ratio = np.median([ours[x]["rmse"] / theirs[x]["rmse"] for x in NAMES if theirs[x]])
                table.append(
                    [f"{name} in {basis}", category, len(systems), ours["PBE"]["n"], *correlations(ours, theirs), ratio]
                )
    print(tabulate(table, ["set", "", "systems", "points", *METRICS, "median RMSE ratio"], "github", floatfmt=".2f"))
    ours, theirs = scores("h2bind275", list(rows_of("h2bind275"))), published("h2bind275")
    for key in METRICS:
        here, there = (sorted(NAMES, key=lambda x, of=of, key=key: of[x][key]) for of in (ours, theirs))
        moved = sorted(NAMES, key=lambda x: -abs(here.index(x) - there.index(x)))[:5]
        print(key, "ranks, ours and theirs:", {x: (here.index(x) + 1, there.index(x) + 1) for x in moved})


def causes():
    """How much of the difference from the papers is the basis."""
    systems, shipped = defaultdict(list), WHOLE.systems
    for each in shipped:
        systems[each.curve.system.category].append(each.name)
    ours = {category: scores("h2bind275", names, basis=SMALL) for category, names in systems.items()}
    theirs = {category: published("h2bind275", category) for category in systems}
    table, large = [], rows_of("h2bind275", LARGE)
    for category, names in systems.items():
        for basis in (SMALL, LARGE) if (both := [x for x in names if x in large]) else ():
            found = scores("h2bind275", both, basis=basis)
            median = np.median([found[x]["rmse"] for x in NAMES])
            outlier = found[OUTLIER]["regmape"]
            table.append([category, len(both), basis, *correlations(found, theirs[category]), median, outlier])
    header = ["in both bases", "systems", "", *METRICS, "median RMSE", f"RegMAPE of {OUTLIER}"]
    print(tabulate(table, header, "github", floatfmt=".2f"))
    bias_of_the_small_basis(ours["s-block ion"], theirs["s-block ion"])


def bias_of_the_small_basis(ours, theirs):
    """If def2-TZVPP binds too weakly, it flatters the functionals that overbind and harms those that underbind."""
    gaps = [ours[x]["rmse"] - theirs[x]["rmse"] for x in NAMES]
    correlation = spearmanr([ours[x]["mse"] for x in NAMES], gaps).statistic
    print(f"s-block ions: our RMSE less theirs follows our mean signed error by {correlation:.2f}")
    shifts = {}
    for system in rows_of("h2bind275", LARGE):
        small, large = (scores("h2bind275", [system], basis=basis) for basis in (SMALL, LARGE))
        shifts[system] = round(float(np.median([large[x]["mse"] - small[x]["mse"] for x in NAMES if large[x]["n"]])), 1)
    print("def2-QZVPPD less def2-TZVPP, the median over the functionals in kJ/mol:", shifts)


def chosen_subset():
    """One system at a time, each the one that brings the ranking of the first half nearest to the published one."""
    small = [x.name for x in WHOLE.systems if len(x.curve.species["complex_1"].symbols) <= SUBSET_ATOMS]
    chosen, target = [], published("h2bind275")

    def agreement(system):
        return sum(correlations(scores("h2bind275", [*chosen, system], basis=SMALL), target, HALVES["chosen on"]))

    while len(chosen) < min(SUBSET_SYSTEMS, len(small)):
        chosen.append(max((each for each in small if each not in chosen), key=agreement))
    return sorted(chosen)


def check_subset(systems):
    ours = scores("h2bind275", systems, basis=SMALL)
    whole = scores("h2bind275", list(rows_of("h2bind275", SMALL)), basis=SMALL)
    targets = {"published": published("h2bind275"), "shipped": whole}
    table = [[x, y, *correlations(ours, targets[x], names)] for x in targets for y, names in HALVES.items()]
    print(systems, tabulate(table, ["the subset against", "half", *METRICS], "github", floatfmt=".2f"), sep="\n")


def check_geometries():
    systems = list(rows_of("h2bind78x7"))
    keeps = (lambda row: row["scale"] == 1), (lambda row: row["scale"] >= 0.9)
    at_minima, displaced = (scores("h2bind78x7", systems, keep) for keep in keeps)
    table = [[name, at_minima[name]["rmse"], displaced[name]["rmse"]] for name in GEOMETRY_CHECK]
    print(systems, tabulate(table, ["RMSE", "minima", "with 0.9 to 1.5 r_eq"], "github", floatfmt=".1f"), sep="\n")


def along_the_curves():
    rows, systems = rows_of("h2bind78x7"), list(rows_of("h2bind78x7"))
    ours, theirs = scores("h2bind78x7", systems), published("h2bind78x7")
    lowest = {x: minima.minima_of([row for each in rows.values() for row in each.get(x, ())], 6) for x in NAMES}
    for name in NAMES:
        ours[name] |= minima.scores(lowest[name])
    of_depths = {name: theirs[name]["regmape_ad"] for name in NAMES}
    for key, values in (("wregmape", WREGMAPE), ("regmape_ad", of_depths), ("distance_wmae", DISTANCE_WMAE)):
        here, there = np.array([(ours[name][key], value) for name, value in values.items()]).T
        agreement = f"rank correlation {spearmanr(here, there).statistic:.2f}"
        print(f"{key} of {len(here)}: {agreement}, medians {np.median(here):.3g} and {np.median(there):.3g}")
    ratios = [[ours[x]["wregmape"] / ours[x]["regmape"], WREGMAPE[x] / theirs[x]["regmape"]] for x in WREGMAPE]
    print("wRegMAPE over RegMAPE, ours and theirs:", np.median(ratios, axis=0).round(3))
    for (name, scale), value in RMSE_AT_SCALE.items():
        found = scores("h2bind78x7", systems, lambda row, scale=scale: row["scale"] == scale)[name]["rmse"]
        print(f"RMSE of {name} at {scale} r_eq: {found:.1f} and {value}")
    weights = [minima.BAND_WEIGHTS[each["band"]] for each in lowest["PBE"]]
    for key, values in (("distance_wmse", DISTANCE_WMSE), ("distance_wmae", DISTANCE_WMAE)):
        table = [[x, ours[x][key], ours[x][key] * np.mean(weights), value] for x, value in values.items()]
        print(tabulate(table, [key, "over the weights", "over the curves", "published"], "github", floatfmt=".3f"))
    print("the weights of our curves:", sum(weights), "in", len(weights))
    found = [(each["distance"], each["reference_distance"]) for each in lowest["revPBE"]]
    weights_of_all_curves(max(own - reference for own, reference in found if own and reference))


def weights_of_all_curves(largest_shift):
    """The minima alone give them, and so a rough bound on revPBE's error, over the weights and over the curves."""
    systems = [x for x in WHOLE.systems if x.curve.system.adiabatic and x.name not in WITHOUT_CURVE]
    weights = np.array([minima.BAND_WEIGHTS[metrics.band(each.references[0]["energy"])] for each in systems])
    # revPBE's curve is repulsive at r_eq there, so its minimum may lie as far out as the last point.
    shifts = [x.curve.r_eq / 2 if x.methods["revPBE"]["energy"][0] > 0 else largest_shift for x in systems]
    bounds = weights @ shifts / np.array([weights.sum(), len(weights)])
    print(f"all {len(weights)} curves weigh {weights.sum():g}; revPBE's wMSE is at most about", bounds.round(2))


def salts_in_the_band():
    """If all the salts' references were higher: the count in the band, and the misfit of the published RMSEs."""
    salts = [each for each in WHOLE.systems if each.curve.system.category == "salt"]
    references = np.array([row["energy"] for each in salts for row in each.references])
    energies = np.array([[x for each in salts for x in each.methods[name]["energy"]] for name in NAMES])
    theirs, table = np.array([each["rmse"] for each in published("h2bind275", "salt").values()]), []
    for shift in (0, 0.25, 0.5, 1, 1.25):
        ours = np.sqrt(np.mean((energies - references - shift) ** 2, axis=1))
        count = sum(metrics.band(each + shift) == "favourable" for each in references)
        table.append([shift, count, np.sqrt(np.mean((ours - theirs) ** 2))])
    print(tabulate(table, ["shift", "in the band", "misfit"], "github", floatfmt=".2f"))


def against_stringent():
    """The references of the systems that h2bind_subset.py has run."""
    stringent = Cache("h2bind_subset").load()
    for each in (each for each in WHOLE.systems if each.name in stringent):
        theirs = stringent[each.name]["kJ/mol"]["CCSD(T)/CBS"]
        print(each.name, [round(row["energy"] - theirs[row["kind"]], 3) for row in each.references])


if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("--choose", action="store_true")
    against_the_papers()
    causes()
    check_subset(chosen_subset() if parser.parse_args().choose else find_set("h2bind275-small").only)
    check_geometries()
    along_the_curves()
    salts_in_the_band()
    against_stringent()
