"""One run's results as tables for people, with the units in their headers. The report and the exports share them."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import pandas as pd

from aiida_qcpair.analysis.runs import StoredRun
from aiida_qcpair.plans.binding.reference.ladder import COMPONENT_NAMES
from aiida_qcpair.plans.eda.adiabatic import surface_table
from aiida_qcpair.plans.eda.decomposition import TERM_NAMES
from aiida_qcpair.plans.many_body.sums import scheme_name
from aiida_qcpair.plans.scoring.customary import SCORE_NAMES
from aiida_qcpair.plans.scoring.metrics import METRIC_NAMES
from aiida_qcpair.plans.scoring.resolution import tied_names

Entry = Mapping[str, Any]

SCORE_HEADERS = {key: name + " (kJ/mol)" * ("Reg" not in name) for key, name in METRIC_NAMES.items()}
_SCALE = "scale"  # `tables_of` gives this column its header.
_POINT = {"system": "system", "kind": "kind", "guest": "guest", "scale": _SCALE, "distance": "r (Å)"}
_ROW = {"system": "system", "method": "method", "scale": _SCALE, "distance": "r (Å)"}


def _in_kj(names: Mapping[str, str] | Iterable[str]) -> dict[str, str]:
    return {key: f"{names[key] if isinstance(names, Mapping) else key} (kJ/mol)" for key in names}


def _table(entries: Iterable[Entry], headers: Mapping[str, str]) -> pd.DataFrame:
    """A table with these keys of the entries, under these headers. A column with no values is left out.

    Its cells are Python objects, so that a missing value does not turn a column's integers into floats.
    """
    table = pd.DataFrame(
        [[entry.get(key) for key in headers] for entry in entries], columns=[*headers.values()], dtype=object
    )
    return table.dropna(axis="columns", how="all")


def tables_of(run: StoredRun) -> dict[str, pd.DataFrame]:
    """The run's tables by name, with the main one first. Empty tables are left out."""
    results = run.results
    if "ranking" in results:
        tables = _benchmark(results)
    elif run.workflow == "energy":
        entries = [{"method": name, "energy": results["energies"][name]} for name in results["methods"]]
        tables = {"energies": _table(entries, {"method": "method", "energy": "energy (hartree)"})}
    elif run.workflow == "thermo":
        tables = _thermochemistry(results["rows"])
    elif run.workflow == "scan":
        tables = {"points": _table(results["points"], _POINT)}
    else:
        makers = {"eda": _decomposition, "mbe": _expansion, "reference": _references, "sweep": _energies}
        tables = makers[run.workflow](results["rows"])
        names = {"method": "method", "scheme": "scheme", "scale": _SCALE, "quantity": "quantity", "n": "clusters"}
        tables["per_molecule"] = _table(results.get("per_molecule", ()), names | _in_kj(["mean", "spread"]))
    return {name: _with_scale_named(table, run) for name, table in tables.items() if not table.empty}


def _with_scale_named(table: pd.DataFrame, run: StoredRun) -> pd.DataFrame:
    """A geometry that nobody relaxed has no r_eq, and a scale of 1 throughout says nothing about it."""
    if _SCALE in table and not run.is_relaxed and set(table[_SCALE].dropna()) == {1}:
        return table.drop(columns=_SCALE)
    return table.rename(columns={_SCALE: run.scale_label})


def _energies(rows: Sequence[Entry]) -> dict[str, pd.DataFrame]:
    headers = {"method": "method", **_POINT, **_in_kj(["energy", "reference", "error"]), "warnings": "warnings"}
    return {
        "energies": _table(({**row, "warnings": "; ".join(row.get("warnings", ())) or None} for row in rows), headers)
    }


def _references(rows: Sequence[Entry]) -> dict[str, pd.DataFrame]:
    headers = _POINT | _in_kj(
        {"energy": "energy", "uncertainty": "uncertainty", **COMPONENT_NAMES, "higher_order": "beyond CCSD(T)"}
    )
    entries = ({**row, **(row.get("components") or {})} for row in rows)
    return {"references": _table(entries, headers | {"higher_order_level": "highest level", "recipe": "recipe"})}


def _benchmark(results: Entry) -> dict[str, pd.DataFrame]:
    metric = results["rank_by"]
    ranking = [
        {
            **each,
            **dict(zip(("low", "high"), each["interval"] or (), strict=False)),
            **dict(zip(("best", "worst"), each["rank_interval"] or (), strict=False)),
            "published": (each["published"] or {}).get(metric),
            **each.get("customary", {}),
            "n_warned": each["n_warned"] or None,
            "tied": tied_names(each),
        }
        for each in results["ranking"]
    ]
    headers = {"rank": "rank", "method": "method", metric: SCORE_HEADERS[metric], "low": "95 % from", "high": "95 % to"}
    headers |= {"best": "best rank", "worst": "worst rank", "published": "published", **SCORE_HEADERS, "n": "points"}
    headers |= {"max_error": "largest error (kJ/mol)", "place_on_own_points": "place on its own points"}
    headers |= {
        **SCORE_NAMES,
        "n_warned": "with warnings",
        "core_seconds": "cost (core s)",
        "tied": "tied with",
    }
    changes = {"addition": "addition", "without": "without", "with": "with", "n": "points"}
    changes |= {"change": f"change in {SCORE_HEADERS[metric]}", "mse_change": "change in MSE (kJ/mol)"}
    minima = {
        "distance": "r (Å)",
        "reference_distance": "reference r (Å)",
        **_in_kj({"depth": "depth", "reference_depth": "reference depth"}),
    }
    fractions = {key: f"{key} (fraction of sites)" for key in ("capacity", "reference", "error")}
    names = {"system": "system", "method": "method"}
    return {
        "ranking": _table(ranking, headers),
        **_references(results["references"]),
        **_energies(results["rows"]),
        "breakdowns": _table(
            ({**each, "lacks": None if each["complete"] else "yes"} for each in results["breakdowns"]),
            {"by": "by", "group": "group", "method": "method", "n": "points", **SCORE_HEADERS, "lacks": "lacks points"},
        ),
        "comparisons": _table(results["comparisons"], changes),
        "minima": _table(results["minima"], names | minima),
        "capacities": _table(results.get("capacities", ()), names | {"kind": "kind", "guest": "guest"} | fractions),
    }


def _thermochemistry(rows: Sequence[Entry]) -> dict[str, pd.DataFrame]:
    names = {"system": "system", "method": "energy from"}
    energies = _in_kj({"electronic": "electronic", "zero_point": "zero point", "binding_0k": "at 0 K"})
    thermal = {"kelvin": "T (K)", **_in_kj({"enthalpy": "enthalpy", "free_energy": "free energy"})}
    thermal |= {"entropy": "entropy (J/(mol K))", "usable_capacity": "usable capacity (fraction of sites)"}
    modes = [
        {"system": system, "part": part, "frequency": frequency}
        for system, row in {row["system"]: row for row in rows}.items()
        for part, prefix in (("complex", ""), ("host", "host_"), ("guest", "guest_"))
        for frequency in row[f"{prefix}frequencies"]
    ]
    return {
        "binding": _table(rows, names | energies | {"stretch_shift": "stretch shift (cm⁻¹)"}),
        "temperatures": _table(({**row, **each} for row in rows for each in row["temperatures"]), names | thermal),
        "frequencies": _table(modes, {"system": "system", "part": "of", "frequency": "frequency (cm⁻¹)"}),
        **_references([row["reference"] for row in rows if "reference" in row]),
    }


def fragment_name(row: Entry, number: int) -> str:
    return f"{row['fragments'][number - 1]} #{number}"


def _decomposition(rows: Sequence[Entry]) -> dict[str, pd.DataFrame]:
    def named(row: Entry, entry: Entry) -> Entry:
        return {**row, **entry, **{key: fragment_name(row, entry[key]) for key in ("donor", "acceptor")}}

    pairs = [
        named(row, {"donor": i + 1, "acceptor": j + 1, "energy": energy, "charge": row["transfer"]["charge"][i][j]})
        for row in rows
        if row["transfer"]
        for i, energies in enumerate(row["transfer"]["energy"])
        for j, energy in enumerate(energies)
    ]
    covps = [named(row, {**each, "covp": number}) for row in rows for number, each in enumerate(row["covps"] or (), 1)]
    flow = {
        "donor": "donor",
        "acceptor": "acceptor",
        "spin": "spin",
        "energy": "energy (kJ/mol)",
        "charge": "charge (me)",
    }
    one_way = [
        {
            **row,
            **row["forward_backward"],
            "pair_12": row["transfer"]["energy"][0][1],
            "pair_21": row["transfer"]["energy"][1][0],
        }
        for row in rows
        if row.get("forward_backward") and row["transfer"]
    ]
    directions = {
        "forward": "1 → 2, variational in ao",
        "pair_12": "1 → 2, pairwise",
        "backward": "2 → 1, variational in ao",
        "pair_21": "2 → 1, pairwise",
    }
    terms, relaxed = (
        _in_kj({key: name.strip("· ") for key, name in TERM_NAMES.items()}),
        [x for x in rows if "surfaces" in x],
    )
    surfaces = [
        {**row, **dict(zip(headers, line, strict=True))}
        for row in relaxed
        for headers, lines in [surface_table(row)]
        for line in lines
    ]
    bodies = [{**row, **x, "bodies": key} for row in rows for key, x in sorted(row.get("many_body", {}).items())]
    names = {"system": "system", "method": "method"}
    return {
        "adiabatic_terms": _table(({**row, **row["terms"]} for row in relaxed), names | terms),
        "surfaces": _table(
            surfaces,
            names | {"": "quantity"} | {x["surface"]: x["surface"] for row in relaxed for x in row["surfaces"]},
        ),
        "terms": _table(({**row, **row.get("vertical_terms", row["terms"])} for row in rows), _ROW | terms),
        "many_body": _table(bodies, _ROW | {"bodies": "bodies"} | terms),
        "transfer": _table(pairs, _ROW | flow),
        "forward_backward": _table(one_way, _ROW | _in_kj(directions)),
        "covps": _table(covps, _ROW | {"covp": "COVP"} | flow),
    }


def _expansion(rows: Sequence[Entry]) -> dict[str, pd.DataFrame]:
    rows, names = (
        [{**row, "name": scheme_name(row)} for row in rows],
        {"system": "system", "method": "method", "name": "scheme"},
    )
    orders = [
        {
            **row,
            "order": int(order),
            "increment": row["increments"][order],
            "sum": row["by_order"].get(order, row["increments"][order]),
        }
        for row in rows
        for order in sorted(row["increments"], key=int)
    ]
    terms = [
        {**row, **term, "fragments": " + ".join(fragment_name(row, each) for each in term["fragments"])}
        for row in rows
        for term in row["terms"]
    ]
    return {
        "interactions": _table(
            rows,
            names | _in_kj({"interaction": "interaction", "error": "less the SCF's", "cutoff_error": "cutoff's error"}),
        ),
        "levels": _table(
            ({**row, **each} for row in rows for each in row.get("levels", ())),
            names | {"order": "order", "level": "level"} | _in_kj(["energy", "uncertainty", "replaces"]),
        ),
        "orders": _table(orders, names | {"order": "order"} | _in_kj(["increment", "sum"])),
        "terms": _table(terms, names | {"fragments": "fragments", "distance": "distance (Å)"} | _in_kj(["energy"])),
    }


def cell_text(header: str, value: Any) -> str:
    """Format a cell, with a number of decimals that suits the unit in its header. A missing value is a dash."""
    if not isinstance(value, float):
        return "–" if value is None else str(value)
    digits = 8 if "hartree" in header else 3 if "Å" in header or "fraction" in header else 2
    return "–" if pd.isna(value) else f"{round(value, digits) + 0.0:.{digits}f}"
