"""The tables called DatasetEval, of GSCDB (Liang and Head-Gordon) and of ACCDB (Morgante and Peverati).

GSCDB's has a header. ACCDB's has none: a row is a name, coefficients and molecules in turn, and the reference.
The references are in hartree, unless the file's name ends in _kcal or _kj.
"""

import math
import re
from collections.abc import Iterator
from itertools import dropwhile
from pathlib import Path

from aiida_qcpair.model.errors import InputError
from aiida_qcpair.model.left_out import LeftOut
from aiida_qcpair.model.limits import check_limit
from aiida_qcpair.model.reaction import Reaction
from aiida_qcpair.model.settings.customary import Customary
from aiida_qcpair.readers.reactions import read_reactions, unit_factor
from aiida_qcpair.readers.sets.benchmark_set import (
    FINITE_DIFFERENCES,
    BenchmarkSet,
    Placed,
    structures_by_file_name,
    with_distinct_names,
)
from aiida_qcpair.readers.tables import number, read_table, splittings
from aiida_qcpair.readers.text_files import PlacedError, placed_at, read_text

_TABLES = ("DatasetEval_kcal.csv", "DatasetEval.csv", "DatasetEval.xlsx", "DatasetEval_kj.csv")
_UNITS = {"kcal": "kcal/mol", "kj": "kJ/mol"}
_OUTSIDE_GSCDB = ("SC74", "OEEFD")  # Its own analysis drops these spin-contaminated and doubtful points.
_FREQUENCIES = "V30"  # GSCDB scores it in cm⁻¹.


def is_database_table(path: Path) -> bool:
    return path.name.startswith("DatasetEval")


def table_in(folder: Path) -> Path | None:
    """ACCDB's folder W4-17 has its name in that of its main table."""
    names = [*_TABLES, *(each.replace("Eval", f"Eval.{folder.resolve().name}") for each in _TABLES)]
    return next((x for name in names for x in (folder / name, folder / "Info" / name) if x.is_file()), None)


def read_database(path: Path, structures: Path | None, unit: str | None) -> BenchmarkSet:
    """:param structures: by default the nearest folder `xyz_files` or `Geometries`, here or above."""
    named = _UNITS.get(path.stem.rpartition("_")[2].lower())
    if named and unit and unit_factor(unit) != unit_factor(named):
        raise InputError(f"the name of {path} says {named}, not {unit}")
    notes: list[str] = []
    left_out: list[LeftOut] = []
    text = None if path.suffix.lower() == ".xlsx" else read_text(path, notes)
    if text is None or re.search(r"(?i)stoichiometry|equation", text[:5000]):
        reactions, notes = read_reactions(path, named or unit, otherwise="hartree", left_out=left_out)
    else:
        kj_per_mol = unit_factor(named or unit or "hartree")
        reactions = with_distinct_names(rows_without_header(path, text, kj_per_mol, left_out))
    left_out += [x.left_out(f"{path}: {FINITE_DIFFERENCES}") for x, _ in reactions if x.category == _FREQUENCIES]
    reactions = [each for each in reactions if each[0].category != _FREQUENCIES]
    find = structures_by_file_name(structures or _folder_of(path))
    return BenchmarkSet(reactions, find, notes, _customary(path), _OUTSIDE_GSCDB, left_out, path)


def rows_without_header(path: Path, text: str, kj_per_mol: float, left_out: list[LeftOut]) -> Iterator[Placed]:
    """:param left_out: gets the rows that cannot be read."""
    filled = ([(at, [x.strip() for x in cells if x.strip()]) for at, cells in each] for each in splittings(path, text))
    tables = ([(at, cells) for at, cells in each if cells and not cells[0].startswith("#")] for each in filled)
    # A decimal comma also splits a row, so the delimiter is the one that gives most cells.
    rows = max(tables, key=lambda each: sum(len(cells) for _, cells in each))
    if not (rows := list(dropwhile(lambda row: len(row[1]) < 3, rows))):  # A title.
        raise PlacedError(str(path), "it holds no reaction")
    check_limit("reactions in a set", len(rows))
    for place, (name, *cells) in rows:
        category = re.sub(r"_\d+$", "", name) or None
        try:
            if len(cells) < 3 or len(cells) % 2 == 0:
                raise InputError("expected a name, then coefficients and molecules in turn, and then the reference")
            terms = list(zip(map(number, cells[:-1:2]), cells[1::2], strict=True))
            keys = {"name": name, "category": category, "terms": terms, "reference": number(cells[-1]) * kj_per_mol}
            yield Reaction.parse(keys), place
        except InputError as error:
            left_out.append(LeftOut(name, category, f"{place}: {error}", str(error)))


def _folder_of(path: Path) -> Path:
    for above in list(path.resolve().parents)[:4]:
        for folder in (above / "xyz_files", above / "Geometries"):
            if folder.is_dir():
                return folder
    raise PlacedError(str(path), "no folder xyz_files or Geometries is beside it or above; name the folder before it")


def _customary(path: Path) -> Customary | None:
    if path.resolve().parent.name == "GMTKN55":
        return Customary(scores=("wtmad2", "wtmad1"))
    tables = (path.with_name(f"Standard_errors{ending}") for ending in (".csv", ".xlsx"))
    if (file := next((each for each in tables if each.is_file()), None)) is None:
        return None
    table = read_table(file, lambda cells: {"Metric", "MAE"} <= set(cells), "they are Dataset, Metric and MAE")
    errors = []
    for place, cells in table.rows:
        with placed_at(place):
            metric, mae = (number(cells[table.header.index(each)]) for each in ("Metric", "MAE"))
        if metric > 0 and math.isclose(metric, mae) and cells[0] != _FREQUENCIES:  # Other sets have own weights.
            errors.append((cells[0], mae * unit_factor("kcal/mol")))
    with placed_at(file):
        return Customary.parse({"scores": ["ner"], "standard_errors": errors}) if errors else None
