"""The auxiliary basis sets of density fitting."""

import re
from functools import cache
from typing import Literal

import basis_set_exchange as bse
import numpy as np
from pyscf import gto

from aiida_qcpair.chemistry.engine.basis import Shells, in_exchange, library_name, load_shells
from aiida_qcpair.model import elements
from aiida_qcpair.model.contract.tasks import Basis, basis_of

_FINE_RATIO = 1.6  # between neighbouring exponents of a fitting set
_UNIVERSAL = "def2-universal-JKFIT"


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
        low, high = min(exponents), max(exponents)
        count = 1 + int(np.ceil(np.log(high / low) / np.log(_FINE_RATIO)))
        finer += [[momentum, [exponent, 1.0]] for exponent in np.geomspace(low, high, count).tolist()]
    return finer


def _is_unpolarized(name: str, symbol: str) -> bool:
    highest = max(shell[0] for shell in load_shells(name, symbol))
    return not name.startswith("def2-") and highest < min(elements.period(symbol), 2) and elements.number(symbol) <= 36


def fitting_mole(
    mol: gto.Mole, basis: Basis, purpose: Literal["scf", "pt2", "fine"] = "scf"
) -> tuple[gto.Mole, dict[str, str]]:
    """The fitting functions, chosen for each element alone so that a complex and its parts agree, and their names."""
    shells, names = {}, {}
    for atom in range(mol.natm):
        label = mol.atom_symbol(atom)
        symbol = re.sub(r"(?i)^ghost-", "", label)
        name = library_name(basis_of(basis, symbol))
        published = {"pt2": f"{name}-RIFIT", "scf": _UNIVERSAL * name.startswith("def2-")}.get(purpose, "")
        if _is_unpolarized(name, symbol):  # AutoAux would have no angular functions for the products between atoms.
            shells[label], names[symbol] = load_shells(_UNIVERSAL, symbol), _UNIVERSAL
        elif in_exchange(published, symbol) and not mol.cart:
            shells[label], names[symbol] = load_shells(published, symbol), published
        elif purpose == "fine":
            shells[label], names[symbol] = _finer(automatic_fitting_shells(name, symbol)), "AutoAux, refined"
        else:
            shells[label], names[symbol] = automatic_fitting_shells(name, symbol), "AutoAux"
    atoms = [(mol.atom_symbol(atom), mol.atom_coord(atom)) for atom in range(mol.natm)]
    auxiliary = gto.M(atom=atoms, unit="bohr", basis=shells, spin=None, cart=mol.cart, verbose=0, parse_arg=False)
    return auxiliary, names
