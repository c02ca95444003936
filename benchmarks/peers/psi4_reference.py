"""The fastest open peer: the same focal point from Psi4, with its density fitting and frozen natural orbitals.

It is run by Psi4's own Python, reads a JSON request on standard input, and prints the molecules' total energies and the
seconds that they took. It is for first-row molecules without metals: cc-pVnZ with 1s frozen, and the core in cc-pCVTZ.
"""

import json
import sys
import time

import psi4

OPTIONS = {
    "scf_type": "df",
    "mp2_type": "df",
    "cc_type": "df",
    "nat_orbs": True,
    "e_convergence": 1e-6,
    "d_convergence": 1e-6,
    "r_convergence": 1e-4,
}


def energy_of(method, basis, **options):
    """Hartree–Fock's energy, MP2's correlation energy, and the method's total."""
    psi4.core.clean_options()
    psi4.set_options(OPTIONS | {"basis": basis} | options)
    total = psi4.energy(method)
    found = psi4.variable("SCF TOTAL ENERGY"), psi4.variable("MP2 CORRELATION ENERGY"), total
    psi4.core.clean()
    return found


def core_term():
    psi4.core.clean_options()
    psi4.basis_helper("assign cc-pCVTZ\nassign H cc-pVTZ", name="core")
    psi4.basis_helper("assign cc-pwCVTZ-RI\nassign H cc-pVTZ-RI", name="corefit", key="DF_BASIS_MP2")
    psi4.set_options({key: OPTIONS[key] for key in ("scf_type", "mp2_type", "e_convergence", "d_convergence")})
    psi4.set_options({"df_basis_scf": "cc-pVTZ-JKFIT"})
    energies = []
    for frozen in (True, False):
        psi4.set_options({"freeze_core": frozen})
        if frozen:
            field = psi4.energy("scf", return_wfn=True)[1]
        else:  # A wave function keeps the core that it was made with, so it is converged again from its own orbitals.
            field.to_file(field.get_scratch_filename(180))
            psi4.set_options({"guess": "read"})
            field = psi4.energy("scf", return_wfn=True)[1]
        energies.append(psi4.energy("mp2", ref_wfn=field))
    psi4.core.clean()
    return energies[1] - energies[0]


def focal_point(molecule, cutoff):
    rows = "".join(f"{symbol} {x} {y} {z}\n" for symbol, (x, y, z) in molecule["atoms"])
    psi4.geometry(f"{molecule['charge']} {molecule['multiplicity']}\n{rows}")
    # This module is a fifth faster here than `fnocc`, whether that is fitted or has exact integrals and symmetry.
    field, pairs, total = energy_of("ccsd(t)", "cc-pVTZ", freeze_core=True, occ_tolerance=cutoff, qc_module="occ")
    beyond_mp2, core = total - field - pairs, core_term()
    (_, medium, _), (field, large, _) = (energy_of("mp2", f"cc-pV{x}Z", freeze_core=True) for x in "Q5")
    return field + (125 * large - 64 * medium) / 61 + beyond_mp2 + core


if __name__ == "__main__":
    request = json.load(sys.stdin)
    psi4.set_output_file("psi4.out")
    psi4.set_num_threads(request["threads"])
    psi4.set_memory("8 GB")
    started = time.perf_counter()
    energies = [focal_point(each, request["cutoff"]) for each in request["molecules"]]
    print(json.dumps({"energies": energies, "seconds": time.perf_counter() - started}))
