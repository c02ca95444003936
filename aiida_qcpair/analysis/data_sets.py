"""A run as a data set for others: a .din file with its XYZ files, or an extended XYZ file to train a model on."""

import re
from collections import defaultdict
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from aiida_qcpair.analysis.provenance import curves_of, geometries
from aiida_qcpair.analysis.runs import StoredRun
from aiida_qcpair.model.errors import InputError
from aiida_qcpair.model.methods.basis_names import basis_text
from aiida_qcpair.model.molecule import Molecule
from aiida_qcpair.model.units import KJ_PER_MOL_PER_HARTREE, KJ_PER_MOL_PER_UNIT
from aiida_qcpair.plans.binding.curve import Curve, Point
from aiida_qcpair.plans.requests import METHOD_STEPS
from aiida_qcpair.plans.scoring.metrics import Row, place_of

_EV = KJ_PER_MOL_PER_UNIT["ev"]


def _points(run: StoredRun) -> Iterator[tuple[Curve, Point, tuple]]:
    """Yield each curve and point of the run, with the key by which rows of results identify that point."""
    for curve in curves_of(run):
        for point in curve.points:
            yield curve, point, (curve.system.name, point.scale, point.kind, point.guest)


def _references(run: StoredRun) -> dict[tuple, Row]:
    return {place_of(row): row for row in run.view.references if row["energy"] is not None}


def _kind(point: Point) -> str:
    return f"{point.kind}_{point.guest}" if point.guest else point.kind


class _Names:
    """Names that are safe as files' names and as keys, and distinct even where the case of letters is not."""

    def __init__(self, unsafe: str) -> None:
        self._unsafe, self._given, self._taken = unsafe, dict[Any, str](), set[str]()

    def of(self, thing: Any, wanted: str) -> str:
        if thing not in self._given:
            name = stem = re.sub(self._unsafe, "_", wanted).strip("_.").lstrip("-")[:100] or "unnamed"
            count = 1
            while name.lower() in self._taken:
                name = f"{stem}_{(count := count + 1)}"
            self._taken.add(name.lower())
            self._given[thing] = name
        return self._given[thing]


def write_din(run: StoredRun, path: Path, folder: Path) -> None:
    """Each point that has a reference, in kcal/mol, with an XYZ file in `folder` for each molecule, as in refdata."""
    if not (references := _references(run)):
        raise InputError(f"process {run.node.pk} has no references; a benchmark, reference or set of reactions has")
    files, titles, molecules = _Names(r"[^A-Za-z0-9+.-]+"), _Names(r"[^A-Za-z0-9+.-]+"), {}
    lines = [f"# From aiida-qcpair's process {run.node.uuid}. The references are in kcal/mol.", "#@ fieldasrxn 999"]
    for curve, point, place in (each for each in _points(run) if each[2] in references):
        system = str(curve.system.name)
        for label, weight in ((label, weight) for label, weight in point.terms.items() if weight):
            molecule = curve.species[label]
            name = files.of((curve.names.get(label), molecule), curve.names.get(label, f"{system}_{label}"))
            molecules[name] = molecule
            lines += [f"{weight:.15g}", name]
        title = system if point.kind == "reaction" else f"{system}_{_kind(point)}_{point.scale:g}"
        energy, terms = references[place]["energy"] / KJ_PER_MOL_PER_UNIT["kcalmol"], references[place]["components"]
        has_x2c = "relativistic" in terms if terms else curve.given_relativity
        comment = (" # X2C" if has_x2c else " # no X2C") if isinstance(has_x2c, bool) else ""
        lines += ["0", f"{energy:.8f} {titles.of(place, title)}{comment}"]
    texts = {folder / f"{name}.xyz": _xyz(molecule) for name, molecule in molecules.items()}
    # The folder may be the user's own, with the very structures that the run started from.
    if other := next((file for file, text in texts.items() if file.exists() and file.read_bytes() != text), None):
        raise InputError(f"{other} is in the way, and is left as it is; choose another name, or remove the folder")
    folder.mkdir(exist_ok=True)
    for file, text in texts.items():
        file.write_bytes(text)
    path.write_text("\n".join(lines) + "\n", encoding="utf-8")


def _xyz(molecule: Molecule) -> bytes:
    atoms = enumerate(zip(molecule.symbols, molecule.positions, strict=True), 1)
    rows = [
        "{:<3} {:16.10f} {:16.10f} {:16.10f}".format("@" * (atom in molecule.ghosts) + symbol, *position)
        for atom, (symbol, position) in atoms
    ]
    return "\n".join([str(len(rows)), f"{molecule.charge} {molecule.multiplicity}", *rows, ""]).encode()


def write_frames(run: StoredRun, path: Path, with_energies: bool) -> None:
    """Extended XYZ, with a frame for each geometry that has no ghost atoms.

    `with_energies` adds each frame's total energies, and to a complex's its interaction energies. Their keys end in
    `_eV`. A run of one method also gets `energy`, in eV, which is ASE's name for it.
    """
    import ase.io

    keys, frames = _Names(r"[^A-Za-z0-9]+"), []
    of_points = _interaction_energies(run, keys) if with_energies else {}
    for each in (x for x in geometries(run) if not x.molecule.ghosts):
        # ASE reads a backslash as an escape, and writes one without escaping it.
        molecule, name = each.molecule, f"{each.system} {each.species}".replace("\\", "\\\\")
        info: dict[str, object] = {"name": name, "charge": molecule.charge, "multiplicity": molecule.multiplicity}
        if with_energies:
            info["spin"] = molecule.multiplicity  # As fairchem and MACE mean it.
            # A reused node of the first step may hold an MP2 with another core, so that of the second comes after it.
            for total in (x for step in METHOD_STEPS for x in each.energies if x["step"] == step):
                energy = total["energy"] * KJ_PER_MOL_PER_HARTREE / _EV
                info |= {"basis": basis_text(total["basis"]), "relativistic": total["relativistic"]}
                info[f"energy_{keys.of(total['method'], total['method'])}_eV"] = energy
                info |= {"energy": energy} if len(run.methods) == 1 else {}
            info |= of_points[each.system, each.species]
        frames.append(ase.Atoms(molecule.symbols, molecule.positions, info=info))
    with path.open("w", encoding="utf-8") as file:
        ase.io.write(file, frames, format="extxyz")


def _interaction_energies(run: StoredRun, keys: _Names) -> Mapping[tuple[str, str], dict[str, float]]:
    """By system and species. A point's energies go with its largest molecule."""
    found: dict[tuple[str, str], dict[str, float]] = defaultdict(dict)
    rows: dict[tuple, list[Row]] = defaultdict(list)
    for row in (each for each in run.view.rows if each.keys() >= {"method", "kind"}):
        rows[place_of(row)].append(row)
    references = _references(run)
    for curve, point, place in _points(run):
        system, sizes = str(curve.system.name), {x: len(curve.species[x].real_atoms) for x in sorted(point.terms)}
        energies = {keys.of(row["method"], row["method"]): row["energy"] for row in rows[place]}
        energies[keys.of(None, "reference")] = references.get(place, {}).get("energy")
        largest = max(sizes, key=sizes.__getitem__)
        found[system, curve.names.get(largest, largest)] |= {
            f"{_kind(point)}_energy_{name}_eV": energy / _EV for name, energy in energies.items() if energy is not None
        }
        for label, weight in point.terms.items() if point.kind == "reaction" else ():
            found[system, curve.names[label]]["coefficient"] = weight
    return found
