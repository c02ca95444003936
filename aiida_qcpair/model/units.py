"""Conversion factors (CODATA 2018).

Interaction energies are in kJ/mol, total energies in hartree and lengths in angstrom.
"""

KJ_PER_MOL_PER_HARTREE = 2625.4996394799
WAVENUMBERS_PER_HARTREE = 219474.6313632
ELECTRON_MASSES_PER_DALTON = 1822.888486209
BYTES_PER_GB = 1e9
