"""Write the two H2Bind studies, and a starting structure for each of their 86 complexes.

    python workflows/make_h2bind.py [FOLDER]

The list of systems is S. P. Veccham and M. Head-Gordon's, J. Chem. Theory Comput. 16, 4963 (2020). The geometries are
not: these are guesses from usual bond lengths, which the studies then optimise. Lengths are in Å.
"""

import json
import sys
from pathlib import Path

import numpy as np

ION, SALT, ORGANIC, METAL = "s-block ion", "salt", "organic ligand", "transition metal"
# The category, the charge, the multiplicity, and the numbers of H2.
MOTIFS = {
    "Ca2+": (ION, 2, 1, [1, 2, 3, 4, 5, 6]),
    "Li+": (ION, 1, 1, [1, 2, 3, 4, 5, 6]),
    "Mg2+": (ION, 2, 1, [1, 2, 3, 4]),
    "Na+": (ION, 1, 1, [1, 2, 3]),
    "AlF3": (SALT, 0, 1, [1]),
    "CaCl2": (SALT, 0, 1, [1, 2, 3, 4]),
    "CaF2": (SALT, 0, 1, [1, 2, 3, 4]),
    "MgF2": (SALT, 0, 1, [1, 2, 3, 4]),
    "benzene": (ORGANIC, 0, 1, [1]),
    "phenol": (ORGANIC, 0, 1, [1]),
    "pyrrole": (ORGANIC, 0, 1, [1]),
    "tetrazole": (ORGANIC, 0, 1, [1]),
    "butene": (ORGANIC, 0, 1, [1]),
    "CoF3": (METAL, 0, 5, [1]),
    "CrCl2": (METAL, 0, 5, [1]),
    "CuCN": (METAL, 0, 1, [1]),
    "CuOMe": (METAL, 0, 1, [1]),
    "Ni(OH)2": (METAL, 0, 1, [1]),
    "AuH": (METAL, 0, 1, [1]),
    "AuF": (METAL, 0, 1, [1]),
    "AuCl": (METAL, 0, 1, [1]),
    "CuH": (METAL, 0, 1, [1]),
    "CuF": (METAL, 0, 1, [1]),
    "CuCl": (METAL, 0, 1, [1]),
    "AgH": (METAL, 0, 1, [1]),
    "AgF": (METAL, 0, 1, [1]),
    "AgCl": (METAL, 0, 1, [1]),
    "Sc+": (METAL, 1, 3, [2, 3, 4]),
    "Ti+": (METAL, 1, 4, [1, 2, 3, 4]),
    "V+": (METAL, 1, 5, [2, 3, 4]),
    "Cr+": (METAL, 1, 6, [1, 2, 3, 4]),
    "Mn+": (METAL, 1, 7, [1, 2, 3, 4]),
    "Fe+": (METAL, 1, 6, [1, 2, 3, 4]),
    "Co+": (METAL, 1, 3, [1, 2, 4]),
    "Ni+": (METAL, 1, 2, [1, 2, 3]),
    "Cu+": (METAL, 1, 1, [1, 2, 3]),
    "Zn+": (METAL, 1, 2, [1, 2, 3, 4]),
}
VERTICAL_ONLY = {"CrCl2_1H2", "Ni(OH)2_1H2", "Sc+_2H2", "V+_2H2", "Co+_4H2", "Ni+_3H2"}
WITHOUT_CURVE = VERTICAL_ONLY | {"Ti+_1H2", "Ti+_3H2"}

X, Y, Z = np.eye(3)
# From the metal to the middle of its first H2.
REACH = {"Li": 2.0, "Na": 2.45, "Mg": 2.05, "Ca": 2.45, "Al": 2.15, "Sc": 2.2, "Ti": 2.0, "V": 1.95, "Cr": 2.0}
REACH |= {"Mn": 2.55, "Fe": 2.2, "Co": 1.7, "Ni": 1.65, "Cu": 1.68, "Zn": 2.25, "Ag": 1.9, "Au": 1.7}
# The ligand, its distance, and how many there are.
HALIDES = {"AlF3": ("F", 1.63, 3), "CoF3": ("F", 1.73, 3), "MgF2": ("F", 1.75, 2), "CaF2": ("F", 2.01, 2)}
HALIDES |= {"CaCl2": ("Cl", 2.47, 2), "CrCl2": ("Cl", 2.2, 2)}
DIATOMICS = {"CuH": 1.49, "CuF": 1.75, "CuCl": 2.07, "AgH": 1.61, "AgF": 1.97, "AgCl": 2.28}
DIATOMICS |= {"AuH": 1.58, "AuF": 1.92, "AuCl": 2.24}


def around(degrees, first=X, second=Y):
    return np.cos(np.radians(degrees)) * first + np.sin(np.radians(degrees)) * second


def ring(symbols, bond, bare=()):
    """A regular polygon in the xy plane, with a hydrogen on each atom that is not `bare`."""
    radius = bond / 2 / np.sin(np.pi / len(symbols))
    arms = [around(360 * n / len(symbols)) for n in range(len(symbols))]
    atoms = [(symbol, radius * arm) for symbol, arm in zip(symbols, arms, strict=True)]
    lengths = [{"C": 1.08, "N": 1.01}[symbol] for symbol in symbols]
    return atoms + [("H", (radius + lengths[n]) * arm) for n, arm in enumerate(arms) if n not in bare]


def methyl(carbon, axis):
    """Pointing along `axis`, which lies in the xy plane."""
    side = np.cross(Z, axis)
    return [("C", carbon), *(("H", carbon + 1.09 * around(70, axis, around(n, side, Z))) for n in (0, 120, 240))]


def organic(motif):
    if motif == "butene":  # trans-2-butene
        half = [
            ("C", 0.665 * X),
            ("H", 0.665 * X + 1.09 * around(-61)),
            *methyl(0.665 * X + 1.5 * around(55), around(55)),
        ]
        return half + [(symbol, position * [-1, -1, 1]) for symbol, position in half]
    if motif == "phenol":
        return [*ring("CCCCCC", 1.39, [0]), ("O", 2.75 * X), ("H", 2.75 * X + 0.96 * around(71))]
    rings = {"benzene": ("CCCCCC", 1.39), "pyrrole": ("NCCCC", 1.38), "tetrazole": ("NCNNN", 1.33, [2, 3, 4])}
    return ring(*rings[motif])  # 1H-tetrazole


def ligands(motif, count):
    """The metal is at the origin. The first H2 comes along z, or along −x opposite a single ligand."""
    if motif in DIATOMICS:
        return [(motif[2:], DIATOMICS[motif] * X)]
    if motif in HALIDES:
        symbol, bond, number = HALIDES[motif]
        # A dihalide bends away from one or two H2.
        arms = [around(120 * n) for n in range(3)] if number == 3 else [X, -X]
        return [(symbol, bond * around(10 if number == 2 and count < 3 else 0, arm, -Z)) for arm in arms]
    if motif == "Ni(OH)2":
        return [each for s in (1, -1) for each in (("O", s * 1.72 * X), ("H", s * (1.72 * X + 0.96 * around(65))))]
    if motif == "CuCN":
        return [("C", 1.85 * X), ("N", 3.01 * X)]
    return [("O", 1.79 * X), *methyl(1.79 * X + 1.4 * around(60), around(60))] if motif == "CuOMe" else []


def sites(motif, count):
    """Each H2's direction from the metal, and that of its bond."""
    if motif in DIATOMICS or motif in ("CuCN", "CuOMe"):
        return [(-X, Y)]
    if not motif.endswith("+"):
        angles = {1: [0], 2: [50, -50], 3: [0, 120, 240], 4: [0, 90, 180, 270]}[count]
        return [(around(angle, Z, Y), X) for angle in angles]
    octahedron = [(Z, X), (X, Y), (-Z, X), (-X, Y), (Y, Z), (-Y, Z)]
    # An ion with a 4s electron gathers its first ligands on one side.
    if motif in ("Mn+", "Fe+", "Zn+") and count > 1:
        return [octahedron[n] for n in (0, 1, 4, 3)[:count]]
    if count == 4 and motif in ("Sc+", "Ti+", "V+", "Cr+"):
        return [(around(90 * n), Z) for n in range(4)]
    if count == 4:
        corners = np.array([(1, 1, 1), (1, -1, -1), (-1, 1, -1), (-1, -1, 1)]) / np.sqrt(3)
        return [(each, np.cross(each, Z) * np.sqrt(1.5)) for each in corners]
    triangle = [(around(120 * n), Z) for n in range(3)]
    return {1: [(Z, X)], 2: [(Z, X), (-Z, Y)], 3: triangle, 5: [*triangle, (Z, X), (-Z, Y)], 6: octahedron}[count]


def structure(motif, count):
    """The motif's atoms, and then those of each H2."""
    category = MOTIFS[motif][0]
    if category == ORGANIC:
        return organic(motif), [("H", 2.75 * Z), ("H", 3.49 * Z)]
    metal = motif[0] if motif == "V+" else motif[:2]
    reach = REACH[metal] + 0.02 * (count - 1) + 0.15 * (motif in HALIDES)
    hydrogens = [("H", reach * arm + side * 0.385 * bond) for arm, bond in sites(motif, count) for side in (1, -1)]
    return [(metal, np.zeros(3)), *ligands(motif, count)], hydrogens


def xyz(motif, count):
    (_, charge, multiplicity, _), (host, hydrogens) = MOTIFS[motif], structure(motif, count)
    comment = (
        f"charge={charge} multiplicity={multiplicity} fragments={len(host)}{',2' * count} "
        f"fragment_charges={charge}{',0' * count} fragment_multiplicities={multiplicity}{',1' * count} "
        "A regenerated guess, not the published geometry"
    )
    atoms = [f"{s:2}" + "".join(f" {x:11.6f}" for x in np.round(place, 6) + 0.0) for s, place in host + hydrogens]
    return "\n".join([str(len(atoms)), comment, *atoms, ""])


def study(title, left_out, keys):
    lines = [
        f"# {title} of S. P. Veccham and M. Head-Gordon, on regenerated geometries. Written by make_h2bind.py.",
        "protocol: stringent",
        "reference: {recipe: h2bind}",
        f"label: {title}, regenerated geometries",
        f"published: {title.lower()}",
        *keys,
        "systems:",
    ]
    for motif, (category, *_, counts) in MOTIFS.items():
        for count in counts:
            name, entry = f"{motif}_{count}H2", {"file": f"h2bind/{motif}_{count}H2.xyz", "category": category}
            if name in VERTICAL_ONLY:
                entry["adiabatic"] = False
            elif count - 1 in counts:
                entry["host"] = f"h2bind/{motif}_{count - 1}H2.xyz"
            if name not in left_out:
                lines.append("  - {" + ", ".join(f"{key}: {json.dumps(value)}" for key, value in entry.items()) + "}")
    return "\n".join([*lines, ""])


def write(folder):
    (folder / "h2bind").mkdir(parents=True, exist_ok=True)
    for motif, (*_, counts) in MOTIFS.items():
        for count in counts:
            (folder / "h2bind" / f"{motif}_{count}H2.xyz").write_text(xyz(motif, count))
    (folder / "h2bind275.yaml").write_text(study("H2Bind275", (), ["scales: [1.0]", "each_guest: true"]))
    (folder / "h2bind78x7.yaml").write_text(study("H2Bind78x7", WITHOUT_CURVE, []))


if __name__ == "__main__":
    write(Path(sys.argv[1]) if sys.argv[1:] else Path(__file__).parent)
