"""Conversion factors (CODATA 2018).

Interaction energies are in kJ/mol, total energies in hartree and lengths in angstrom.
"""

KJ_PER_MOL_PER_HARTREE = 2625.4996394799
WAVENUMBERS_PER_HARTREE = 219474.6313632
ELECTRON_MASSES_PER_DALTON = 1822.888486209
BYTES_PER_GB = 1e9

# By the unit's name in lower case, with nothing but its letters.
KJ_PER_MOL_PER_UNIT = {
    "kjmol": 1.0,
    "kcalmol": 4.184,
    **dict.fromkeys(("hartree", "hartrees", "eh", "ha", "au"), KJ_PER_MOL_PER_HARTREE),
    **dict.fromkeys(("millihartree", "meh", "mha"), KJ_PER_MOL_PER_HARTREE / 1000),
    "ev": 96.48533212,
    "mev": 96.48533212 / 1000,
    "cm": KJ_PER_MOL_PER_HARTREE / WAVENUMBERS_PER_HARTREE,
}
