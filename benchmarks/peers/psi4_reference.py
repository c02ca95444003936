"""The fastest open peer: the `h2bind` focal point from Psi4, with its density fitting and frozen natural orbitals.

It is run by Psi4's own Python, reads a JSON request on standard input, and prints the molecules' total energies and the
seconds that they took. It is for first-row molecules without metals: cc-pVnZ with 1s frozen, and the core in cc-pCVTZ.
Psi4 has two modules for fitted CCSD(T). Both are run for each molecule, and only the faster is counted.
"""

import json
import sys
import time

import psi4

OPTIONS = {
    **dict.fromkeys(("scf_type", "mp2_type", "cc_type"), "df"),
    "e_convergence": 1e-6,
    "d_convergence": 1e-6,
    "r_convergence": 1e-4,
}


def start(**options):
    psi4.core.clean()
    psi4.core.clean_options()
    psi4.set_options(OPTIONS | options)


def beyond_mp2(module, cutoff):
    """The seconds, and CCSD(T) − MP2."""
    started = time.perf_counter()
    start(basis="cc-pVTZ", freeze_core=True, nat_orbs=True, occ_tolerance=cutoff, qc_module=module)
    difference = psi4.energy("ccsd(t)") - psi4.variable("MP2 TOTAL ENERGY")
    return time.perf_counter() - started, difference


def second_order(basis):
    """Hartree–Fock's energy, and MP2's correlation energy."""
    start(basis=basis, freeze_core=True)
    psi4.energy("mp2")
    return psi4.variable("SCF TOTAL ENERGY"), psi4.variable("MP2 CORRELATION ENERGY")


def core_term():
    start(df_basis_scf="cc-pVTZ-JKFIT", freeze_core=True)
    psi4.basis_helper("assign cc-pCVTZ\nassign H cc-pVTZ", name="core")
    psi4.basis_helper("assign cc-pwCVTZ-RI\nassign H cc-pVTZ-RI", name="corefit", key="DF_BASIS_MP2")
    valence, field = psi4.energy("mp2", return_wfn=True)
    # A wave function keeps the core that it was made with, so it is converged again from its own orbitals.
    field.to_file(field.get_scratch_filename(180))
    psi4.set_options({"freeze_core": False, "guess": "read"})
    return psi4.energy("mp2") - valence


def focal_point(molecule, cutoff):
    """The total energy, and the seconds of each part."""
    rows = "".join(f"{symbol} {x} {y} {z}\n" for symbol, (x, y, z) in molecule["atoms"])
    psi4.geometry(f"{molecule['charge']} {molecule['multiplicity']}\n{rows}")
    modules = {module: beyond_mp2(module, cutoff) for module in ("fnocc", "occ")}
    started = time.perf_counter()
    (_, medium), (field, large) = second_order("cc-pVQZ"), second_order("cc-pV5Z")
    energy = field + (125 * large - 64 * medium) / 61 + min(modules.values())[1] + core_term()
    return energy, {"rest": time.perf_counter() - started} | {name: each[0] for name, each in modules.items()}


if __name__ == "__main__":
    request = json.load(sys.stdin)
    psi4.set_output_file("psi4.out")
    psi4.set_num_threads(request["threads"])
    psi4.set_memory("8 GB")
    energies, parts = zip(*(focal_point(each, request["cutoff"]) for each in request["molecules"]), strict=True)
    seconds = sum(each["rest"] + min(each["fnocc"], each["occ"]) for each in parts)
    print(json.dumps({"energies": energies, "seconds": seconds, "parts": parts, "version": psi4.__version__}))
