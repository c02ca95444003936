"""The adiabatic EDA: from the minimum of each surface to energies, geometry changes and frequency shifts."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from itertools import combinations
from typing import Any

import numpy as np
import scipy

from aiida_qcpair.model import connectivity
from aiida_qcpair.model.molecule import Molecule
from aiida_qcpair.model.notes import Note
from aiida_qcpair.model.results.decomposition import Bond, FragmentDistance, FrequencyShift
from aiida_qcpair.model.system import Complex
from aiida_qcpair.model.units import KJ_PER_MOL_PER_HARTREE
from aiida_qcpair.plans import isotopes
from aiida_qcpair.plans.eda.settings import EdaSettings
from aiida_qcpair.plans.requests import Result

# Each surface, and the one that it is a lowering of.
_ABOVE = {"frozen": None, "polarized": "frozen", "forward": "polarized", "backward": "polarized", "full": "polarized"}
SURFACES = tuple(_ABOVE)
_TERMS = {"frozen": "frozen", "polarization": "polarized", "charge_transfer": "full"}
_SAME_ENERGY = 0.05  # kJ/mol


def surfaces_of(settings: EdaSettings) -> list[str]:
    wanted = [name for name in _ABOVE if settings.forward_backward or name in _TERMS.values()]
    return wanted if settings.adiabatic else []


def relaxed_surfaces(
    complex_: Complex, minima: Mapping[str, Result], fragments: Mapping[int, Result]
) -> tuple[dict[str, Any], list[Note]]:
    """Compare each surface's minimum with the relaxed fragments. Returns a row's `terms` and `surfaces`, and warnings.

    `minima` are the optimisations' results by surface, and `fragments` those of the free fragments, by index.
    """
    everything = range(len(complex_.molecule.symbols))
    minima = {name: _with_isotopes(complex_, everything, each) for name, each in minima.items()}
    fragments = {n: _with_isotopes(complex_, complex_.fragments[n].atoms, each) for n, each in fragments.items()}
    apart = [each.get("energy") for each in fragments.values()]
    origin = None if None in apart else float(np.sum(np.array(apart)))
    surfaces = {name: _surface(complex_, result, fragments, origin) for name, result in minima.items()}
    energies: dict[str | None, Any] = {name: each["energy"] for name, each in surfaces.items()}
    energies[None] = 0.0
    warnings = [Note("unbound_surface", surface=name) for name, each in surfaces.items() if each["bound"] is False]
    for name, each in surfaces.items():
        own, above = energies[name], energies[_ABOVE[name]]
        each["lowering"] = None if own is None or above is None else own - above
    steps = [(_ABOVE[name], name) for name in surfaces if _ABOVE[name]]
    for upper, lower in steps + [(name, "full") for name in ("forward", "backward") if name in surfaces]:
        high, low = energies[upper], energies[lower]
        if high is not None and low is not None and low > high + _SAME_ENERGY:
            warnings.append(Note("higher_minimum", lower=lower, upper=upper))
    terms = {term: surfaces[name]["lowering"] for term, name in _TERMS.items()} | {"interaction": energies["full"]}
    return {"terms": terms, "surfaces": [{"surface": name, **each} for name, each in surfaces.items()]}, warnings


def _with_isotopes(complex_: Complex, atoms: Sequence[int], result: Result) -> Result:
    symbols = complex_.molecule.symbols
    masses = complex_.system.atomic_masses(symbols)
    return isotopes.with_masses(result, [symbols[atom] for atom in atoms], [masses[atom] for atom in atoms])


def _surface(
    complex_: Complex, result: Result, fragments: Mapping[int, Result], origin: float | None
) -> dict[str, Any]:
    """Describe one surface's minimum. `origin` is the relaxed fragments' total energy, in hartree."""
    empty: dict[str, Any] = {"energy": None, "bound": None, "positions": None, "frequencies": None}
    empty |= dict.fromkeys(("distances", "bonds", "shifts"), ())
    if "energy" not in result:
        return empty
    energy = None if origin is None else KJ_PER_MOL_PER_HARTREE * (result["energy"] - origin)
    # A repulsive surface flattens out, and the search then stops on it as at a minimum.
    if result["came_apart"] or (energy is not None and energy > 0 and (result["gap"] > 0 or energy < _SAME_ENERGY)):
        # Two fragments end as the relaxed ones. Of more, some may stay together.
        return empty | {"bound": False, "energy": 0.0 if len(complex_.fragments) == 2 else None}
    molecule = complex_.molecule.replace(positions=result["positions"])
    groups = [list(each.atoms) for each in complex_.fragments]
    relaxed = {index: each for index, each in fragments.items() if len(groups[index]) > 1 and "positions" in each}
    return {
        "energy": energy,
        "bound": True,
        "positions": [list(each) for each in molecule.positions],
        "distances": _distances(molecule, groups),
        "bonds": [bond for index, each in relaxed.items() for bond in _bonds(molecule, groups[index], each)],
        "frequencies": result.get("frequencies"),
        "shifts": _shifts(molecule, result, groups, relaxed),
    }


def _distances(molecule: Molecule, groups: list[list[int]]) -> list[FragmentDistance]:
    found: list[FragmentDistance] = []
    for (first, one), (second, other) in combinations(enumerate(groups, 1), 2):
        between = molecule.distances()[np.ix_(one, other)]
        row, column = divmod(int(between.argmin()), len(other))
        found.append(
            {
                "fragments": [first, second],
                "centres": float(np.linalg.norm(molecule.centre_of_mass(one) - molecule.centre_of_mass(other))),
                "nearest": float(between.min()),
                "atoms": [one[row] + 1, other[column] + 1],
            }
        )
    return found


def _bonds(molecule: Molecule, atoms: list[int], relaxed: Result) -> list[Bond]:
    """The relaxed fragment's bonds, with their lengths in the complex."""
    coordinates = molecule.coordinates
    coordinates[atoms] = np.array(relaxed["positions"]) + 1e3  # Far from the other fragments.
    free = molecule.at(coordinates)
    bonded, before, after = connectivity.bonds(free), free.distances(), molecule.distances()
    return [
        {"atoms": [i + 1, j + 1], "length": float(after[i, j]), "change": float(after[i, j] - before[i, j])}
        for i, j in combinations(atoms, 2)
        if bonded[i, j]
    ]


def _shifts(
    molecule: Molecule, result: Result, groups: list[list[int]], relaxed: Mapping[int, Result]
) -> list[FrequencyShift]:
    """Match each mode of the free fragments to the complex's mode that overlaps it most, using each only once."""
    free, vectors = [], []
    for index, each in relaxed.items():
        before, after = np.array(each["positions"]), molecule.coordinates[groups[index]]
        turn = scipy.linalg.orthogonal_procrustes(before - before.mean(axis=0), after - after.mean(axis=0))[0]
        for frequency, mode in zip(each.get("frequencies", ()), each.get("modes", ()), strict=True):
            vector = np.zeros_like(molecule.coordinates)
            vector[groups[index]] = np.reshape(mode, (-1, 3)) @ turn
            free.append((index + 1, frequency))
            vectors.append(vector.ravel())
    if not free or "modes" not in result:
        return []
    overlaps = (np.array(vectors) @ np.array(result["modes"]).T) ** 2
    return [
        {
            "fragment": free[row][0],
            "free": free[row][1],
            "frequency": result["frequencies"][column],
            "shift": round(result["frequencies"][column] - free[row][1], 1),
            "overlap": round(float(overlaps[row, column]), 2),
        }
        for row, column in zip(*scipy.optimize.linear_sum_assignment(overlaps, maximize=True), strict=True)
    ]


def surface_table(row: Mapping[str, Any]) -> tuple[list[str], list[list[Any]]]:
    """Headers, and a line for each quantity with its value on each surface."""
    lines: dict[str, dict[str, Any]] = defaultdict(dict)

    def atoms(numbers: list[int]) -> str:
        return "–".join(f"{row['symbols'][number - 1]}{number}" for number in numbers)

    for each in row["surfaces"]:
        name = each["surface"]
        lines["energy (kJ/mol)"][name] = "unbound" if each["bound"] is False else each["energy"]
        lines["lowering (kJ/mol)"][name] = each["lowering"]
        for pair in each["distances"]:
            between = "fragments {} and {}".format(*pair["fragments"])
            lines[f"{between}, centres (Å)"][name] = f"{pair['centres']:.3f}"
            lines[f"{between}, nearest (Å)"][name] = f"{atoms(pair['atoms'])} {pair['nearest']:.3f}"
        for bond in each["bonds"]:
            lines[f"{atoms(bond['atoms'])}, change (Å)"][name] = f"{bond['change']:+.4f}"
        for number, mode in enumerate(each["shifts"], 1):
            lines[f"mode {number}, fragment {mode['fragment']}, {mode['free']:.0f} cm⁻¹: shift"][name] = (
                f"{mode['shift']:+.1f}"
            )
    names = [each["surface"] for each in row["surfaces"]]
    return ["", *names], [[title, *map(values.get, names)] for title, values in lines.items()]
