"""Vertical interaction energies from plain PySCF with exact integrals, which accuracy.py compares with.

They take an hour of one core and 12 GB, so they are kept in results/exact_values.json. Delete it to compute them again.
"""

from pyscf import dft

from benchmarks.cache import Cache
from benchmarks.peers import plain_pyscf
from benchmarks.systems import SYSTEMS

NAMES = ["Mg2+", "LiF", "Mn+", "Ag+"]
FUNCTIONALS = ["PBE", "TPSS-D3(BJ)", "B3LYP", "MN15", "wB97M-V", "PBE0-DH"]
KJ_PER_MOL = 2625.4996394799
# The focal point's rules, written out by element: the basis of each step, and the frozen orbitals.
LADDERS = {"Mg2+": (3, 4, 5), "LiF": (3, 3, 4), "Mn+": (3, 4, 5), "Ag+": (3, 4, 5), "Cu+": (3, 4, 5), "Mg+": (3, 4, 5)}
FAMILIES = {
    "H": "cc-pV{}Z",
    "Mg": "cc-pCV{}Z",
    "Li": "cc-pCV{}Z",
    "F": "cc-pCV{}Z",
    "Mn": "cc-pwCV{}Z",
    "Cu": "cc-pwCV{}Z",
    "Ag": "cc-pwCV{}Z-PP",
}
FROZEN = {"Mn": 5, "Cu": 5}

_CACHE = Cache("exact_values")


def _interaction(name, energy_of):
    whole, host, hydrogen = map(energy_of, SYSTEMS[name].molecules())
    return (whole - host - hydrogen) * KJ_PER_MOL


def _ecp(molecule, name):
    return {"Ag": name} if any(symbol == "Ag" for symbol, _ in molecule["atoms"]) else None


def functional(name, method):
    def energy_of(molecule):
        mol = plain_pyscf.molecule(**molecule, basis="def2-QZVPPD", ecp=_ecp(molecule, "def2-QZVPPD"))
        # From PySCF's own guess, the meta-GGAs do not converge for the open shell.
        rough = dft.KS(mol, xc="PBE0").density_fit("def2-universal-jkfit")
        rough.grids.level = 1
        return plain_pyscf.functional_energy(mol, method, start=plain_pyscf.converge(rough).make_rdm1())

    return _CACHE.get(f"{name} {method}", lambda: _interaction(name, energy_of))


def focal_point(name, molecule):
    """The total energy of one of the system's molecules."""
    symbols = [symbol for symbol, _ in molecule["atoms"]]
    ladder = []
    for cardinal in LADDERS[name]:
        basis = {symbol: FAMILIES[symbol].format("TQ5"[cardinal - 3]) for symbol in symbols}
        ladder.append((cardinal, plain_pyscf.molecule(**molecule, basis=basis, ecp=_ecp(molecule, "cc-pVTZ-PP"))))
    return plain_pyscf.focal_point(ladder, sum(FROZEN.get(symbol, 0) for symbol in symbols))


def reference(name):
    return _CACHE.get(f"{name} CCSD(T)/CBS", lambda: _interaction(name, lambda each: focal_point(name, each)))


if __name__ == "__main__":
    for name in NAMES:
        for method in FUNCTIONALS:
            print(name, method, functional(name, method), flush=True)
    for name in NAMES:
        print(name, "CCSD(T)/CBS", reference(name), flush=True)
