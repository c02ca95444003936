"""The auxiliary basis sets of density fitting."""

from functools import cache
from itertools import product
from typing import Literal

import basis_set_exchange as bse
import numpy as np
from pyscf import gto

from aiida_qcpair.chemistry.engine.basis import (
    Shells,
    element_of,
    in_exchange,
    library_name,
    load_shells,
    spaced_exponents,
    zone_of,
)
from aiida_qcpair.model import elements
from aiida_qcpair.model.contract.tasks import Basis, EnergyTask, Numerics, basis_of

_FINE_RATIO = 1.6  # between neighbouring exponents of a fitting set
_PAIR_RATIO, _MOST_ADDED = 2.2, 3  # The same for products of virtual orbitals, and how far they pass the basis in l.
_UNIVERSAL, _FOR_COULOMB = "def2-universal-JKFIT", "def2-universal-JFIT"


@cache
def automatic_fitting_shells(name: str, symbol: str) -> Shells:
    """AutoAux (Stoychev, Auer and Neese, 2017) of the very shells in use.

    It is the Basis Set Exchange's generator, because PySCF's fails on i functions.
    """
    shells = [
        {
            "function_type": "gto_spherical",
            "region": "",
            "angular_momentum": [shell[0]],
            "exponents": [f"{row[0]:.12e}" for row in shell[1:]],
            "coefficients": [[f"{row[column]:.12e}" for row in shell[1:]] for column in range(1, len(shell[1]))],
        }
        for shell in load_shells(name, symbol)
    ]
    key = str(elements.number(symbol))
    orbital = {"name": name, "version": "", "revision_description": "", "elements": {key: {"electron_shells": shells}}}
    fitting = bse.manip.autoaux_basis(orbital)["elements"][key]["electron_shells"]
    return [[shell["angular_momentum"][0], [float(shell["exponents"][0]), 1.0]] for shell in fitting]


def _finer(shells: Shells) -> Shells:
    """AutoAux spaces its exponents by 1.8 to 3. In MP2/CBS that costs Mg²⁺–H2 0.013 kJ/mol, and Ag⁺–H2 0.02."""
    finer = []
    for momentum in sorted({shell[0] for shell in shells}):
        exponents = [shell[1][0] for shell in shells if shell[0] == momentum]
        spaced = spaced_exponents(min(exponents), max(exponents), _FINE_RATIO)
        finer += [[momentum, [exponent, 1.0]] for exponent in spaced.tolist()]
    return finer


def _with_core(published: Shells, automatic: Shells, symbol: str) -> Shells:
    """An RI set is made for the products of valence with virtual orbitals, and fits the density itself badly.

    So AutoAux takes its place in the angular momenta that products of the atom's occupied orbitals have.
    """
    occupied = sum(elements.number(symbol) > last for last in (2, 20, 56))  # s, p, d or f
    return [x for x in automatic if x[0] <= 2 * occupied] + [x for x in published if x[0] > 2 * occupied]


def _with_virtual_pairs(shells: Shells, orbital: Shells) -> Shells:
    """With the angular momenta that only products of two polarization functions have.

    MP2 has no use for them. Without them CCSD's ladder is 0.4 mEh off for argon, and a neighbour's functions mend some
    of that, which would count as binding.
    """
    # Each contracted function counts with its leading exponent.
    alone = {(x[0], x[1:][np.argmax(np.abs(c))][0]) for x in orbital for c in np.array(x[1:])[:, 1:].T}
    highest, added = max(momentum for momentum, _ in alone), []
    for momentum in range(max(x[0] for x in shells) + 1, min(2 * highest, highest + _MOST_ADDED) + 1):
        sums = [a + b for (x, a), (y, b) in product(alone, repeat=2) if x + y >= momentum]
        count = 1 + round(np.log(max(sums) / min(sums)) / np.log(_PAIR_RATIO))
        added += [[momentum, [exponent, 1.0]] for exponent in np.geomspace(min(sums), max(sums), count).tolist()]
    return shells + added


def _is_unpolarized(name: str, symbol: str) -> bool:
    highest = max(shell[0] for shell in load_shells(name, symbol))
    return not name.startswith("def2-") and highest < min(elements.period(symbol), 2) and elements.number(symbol) <= 36


def _for_an_outer_atom(name: str, symbol: str, fitting: str) -> Shells:
    """Its fitting error is the same in a complex and in its counterpoise parts, so a small set serves every purpose."""
    highest = max(shell[0] for shell in load_shells(name, symbol))
    return [shell for shell in load_shells(fitting, symbol) if shell[0] <= highest + 1]


def fitting_mole(
    mol: gto.Mole,
    basis: Basis,
    purpose: Literal["scf", "coulomb", "pt2", "fine", "compact", "graded"] = "scf",
    virtual_pairs: bool = False,
) -> tuple[gto.Mole, dict[str, str]]:
    """The fitting functions, chosen for each element alone so that a complex and its parts agree, and their names.

    `coulomb` is `scf`, with a smaller set on a host's atoms that serves no exchange.
    """
    shells, names = dict[str, Shells](), dict[str, str]()
    outer = ("middle", "far") if purpose == "graded" else ("far",)
    for label, atom in {mol.atom_symbol(atom): atom for atom in range(mol.natm)}.items():
        symbol, zone = element_of(mol, atom), zone_of(mol, atom)
        name = library_name(basis_of(zone.basis if zone else basis, symbol))
        universal = _FOR_COULOMB if zone and purpose == "coulomb" else _UNIVERSAL
        if zone and zone.tier in outer and elements.period(symbol) < 5:
            shells[label] = _for_an_outer_atom(name, symbol, universal)
            names.setdefault(symbol, universal)
            continue
        published = universal * (purpose in ("scf", "coulomb") and name.startswith("def2-"))
        published = f"{name}-RIFIT" if purpose == "pt2" else published
        if _is_unpolarized(name, symbol):  # AutoAux would have no angular functions for the products between atoms.
            shells[label], names[symbol] = load_shells(_UNIVERSAL, symbol), _UNIVERSAL
        elif in_exchange(published, symbol) and not mol.cart:
            shells[label], names[symbol] = load_shells(published, symbol), published
        elif purpose in ("compact", "graded") and in_exchange(f"{name}-RIFIT", symbol) and not mol.cart:
            sets = load_shells(f"{name}-RIFIT", symbol), automatic_fitting_shells(name, symbol)
            shells[label], names[symbol] = _with_core(*sets, symbol), f"{name}-RIFIT with AutoAux"
        elif purpose == "fine":
            shells[label], names[symbol] = _finer(automatic_fitting_shells(name, symbol)), "AutoAux, refined"
        else:
            shells[label], names[symbol] = automatic_fitting_shells(name, symbol), "AutoAux"
        if virtual_pairs:
            shells[label] = _with_virtual_pairs(shells[label], load_shells(name, symbol))
    atoms = [(mol.atom_symbol(atom), mol.atom_coord(atom)) for atom in range(mol.natm)]
    auxiliary = gto.M(atom=atoms, unit="bohr", basis=shells, spin=None, cart=mol.cart, verbose=0, parse_arg=False)
    return auxiliary, names


def scf_fitting_mole(mol: gto.Mole, numerics: Numerics) -> tuple[gto.Mole, dict[str, str]]:
    """As `fitting_mole`, for the SCF of a task, and for all else too if the task has a shared fit."""
    if isinstance(numerics, EnergyTask) and numerics.shared_fit:
        return fitting_mole(mol, numerics.basis, numerics.shared_fit, numerics.fit_virtual_pairs)
    return fitting_mole(mol, numerics.basis)
