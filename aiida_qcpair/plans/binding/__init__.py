"""Binding curves and their interaction energies, by functionals and by the CCSD(T)/CBS reference."""
