"""CCSD(T) from fitted integrals, in natural orbitals, with point-group symmetry and in single precision."""
