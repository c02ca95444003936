"""The peer: the PySCF script that a chemist would write, with nothing from aiida-qcpair.

Each functional is a fresh SCF with PySCF's defaults, on the papers' grids. As a command, it reads a JSON request on
standard input and prints the energies, so that it can be timed as a whole process.
"""

import json
import sys

from pyscf import cc, df, dft, gto, mp, scf

# name: (xc, dispersion). Together with the double hybrids they span all rungs, and three values of ω.
FUNCTIONALS = {
    "SPW92": ("SPW92", None),
    "PBE": ("PBE", None),
    "RPBE": ("RPBE", None),
    "BLYP-D3(op)": ("BLYP", "d3op:blyp"),
    "revPBE-D3(op)": ("revPBE", "d3op:revpbe"),
    "B97-D3(BJ)": ("GGA_XC_B97_D", "d3bj:b97d"),
    "TPSS-D3(BJ)": ("TPSS", "d3bj:tpss"),
    "SCAN": ("SCAN", None),
    "M06-L": ("M06-L", None),
    "B97M-V": ("B97M-V", None),
    "B3LYP": ("HYB_GGA_XC_B3LYP", None),
    "PBE0": ("PBE0", None),
    "TPSSh": ("TPSSh", None),
    "MN15": ("MN15", None),
    "M06-2X": ("M06-2X", None),
    "wB97X-V": ("wB97X-V", None),
    "wB97M-V": ("wB97M-V", None),
    "wB97X-D3": ("HYB_GGA_XC_WB97X_D3", "d3zero:wb97x"),
    "HSE-HJS": ("HYB_GGA_XC_HJS_PBE", None),
    "PBE0-DH": ("0.5*HF+0.5*PBE,0.875*PBE", None),
    "B2PLYP-D3(BJ)": ("0.53*HF+0.47*B88,0.73*LYP", "d3bj:b2plyp"),
}
# name: (share of PT2, whether the papers fitted it). Neither freezes a core.
DOUBLE_HYBRIDS = {"PBE0-DH": (0.125, False), "B2PLYP-D3(BJ)": (0.27, True)}


def molecule(atoms, charge, multiplicity, basis, ecp=None):
    return gto.M(atom=atoms, charge=charge, spin=multiplicity - 1, basis=basis, ecp=ecp, verbose=0, max_memory=8000)


def converge(mean_field, start=None, stabilize=False):
    """Run the SCF; with `stabilize`, follow an open shell's instabilities down to a minimum."""
    mean_field.kernel(start)
    if not mean_field.converged:
        mean_field = mean_field.newton().run(mean_field.mo_coeff, mean_field.mo_occ)
    for _ in range(3 if stabilize and mean_field.mol.spin else 0):
        orbitals, _, stable, _ = mean_field.stability(return_status=True)
        if stable:
            break
        mean_field = mean_field.newton().run(orbitals, mean_field.mo_occ)
    if not mean_field.converged:
        raise RuntimeError("PySCF's SCF did not converge")
    return mean_field


def functional_energy(mol, name, fitted=False, start=None):
    xc, dispersion = FUNCTIONALS[name]
    mean_field = dft.KS(mol, xc=xc)
    if fitted:
        mean_field = mean_field.density_fit("def2-universal-jkfit")
    mean_field.disp = dispersion
    mean_field.grids.atom_grid = (99, 590)
    mean_field.nlcgrids.atom_grid = (50, 194)
    mean_field.nlcgrids.prune = lambda number, *grid: (
        dft.gen_grid.sg1_prune if number <= 18 else dft.gen_grid.nwchem_prune
    )(number, *grid)
    mean_field = converge(mean_field, start)
    if name not in DOUBLE_HYBRIDS:
        return float(mean_field.e_tot)
    share, fitted_in_papers = DOUBLE_HYBRIDS[name]
    orbitals = (scf.UHF if mol.spin else scf.RHF)(mol)
    orbitals.mo_coeff, orbitals.mo_energy, orbitals.mo_occ = (
        mean_field.mo_coeff,
        mean_field.mo_energy,
        mean_field.mo_occ,
    )
    orbitals.converged, orbitals.e_tot, orbitals._eri = True, 0.0, mean_field._eri
    if fitted or fitted_in_papers:
        second_order = (mp.dfump2.DFUMP2 if mol.spin else mp.dfmp2.DFMP2)(orbitals)
        second_order.with_df = df.DF(mol, f"{mol.basis}-RIFIT")
    else:
        second_order = mp.MP2(orbitals)
    return float(mean_field.e_tot + share * second_order.run().e_corr)


def focal_point(ladder, frozen):
    """HF/large + MP2/(medium→large) + [CCSD(T) − MP2]/small + the core's MP2/small, from {cardinal number: Mole}."""
    (_, small), (x, medium), (y, large) = ladder
    field = converge(scf.HF(small).set(conv_tol=1e-10), stabilize=True)
    pairs = [mp.MP2(field, frozen=frozen).run().e_corr]
    core = mp.MP2(field).run().e_corr - pairs[0] if frozen else 0.0
    clusters = cc.CCSD(field, frozen=frozen).run()
    beyond_mp2 = clusters.e_corr + (clusters.ccsd_t() if small.nelectron - 2 * frozen > 2 else 0.0) - pairs[0]
    for mol in (medium, large):
        mol.incore_anyway = True  # Up to 10 GB here, which saves recomputing the integrals.
        start = scf.addons.project_dm_nr2nr(field.mol, field.make_rdm1(), mol)
        field = converge(scf.HF(mol).set(conv_tol=1e-10), start)
        pairs.append(mp.MP2(field, frozen=frozen).run().e_corr)
    limit = (y**3 * pairs[2] - x**3 * pairs[1]) / (y**3 - x**3)
    return float(field.e_tot + limit + beyond_mp2 + core)


if __name__ == "__main__":
    request = json.load(sys.stdin)
    energies = [
        {name: functional_energy(molecule(**each), name, request["fitted"]) for name in request["methods"]}
        for each in request["molecules"]
    ]
    print(json.dumps(energies))
