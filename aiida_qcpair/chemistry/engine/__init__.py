"""Basis sets, integrals and grids, and the Fock matrices that are made of them."""
